"""What a model's heights are measured against, in words for the files' attributes."""

from typing import Any

from seatri.model.methods import estimator_of

_GEOID = (
    "Glacial isostatic adjustment (GIA) lowers the geoid by about 0.3 mm/yr in the global mean, and by other "
    "amounts in a region."
)
_ALTIMETRY = (
    "seatri corrects the altimetry neither for that nor for the drift of TOPEX-A (1993-1998), which raises "
    "the trend of those years by 1 mm/yr or more in a product that has not removed it."
)
_ONE_TREND = (
    "This method has nearly one trend for the whole map, and the error of a cell's trend is too small where "
    "the sea's trends vary much."
)
_FRAMES = {
    "estimated": (
        "geocentric",
        "Heights are in the altimetry's frame: each gauge's land motion is estimated and removed. Trends "
        "include the geoid's rate, and inherit any drift of the altimetry in the training months.",
    ),
    "land_motion": (
        "geocentric",
        "Measured land motion was removed from the gauges, so trends include the geoid's rate. A gauge "
        "without a measured rate is as its other corrections leave it. The altimetry sets the datum, and "
        "not the trend.",
    ),
    "gia": (
        "relative, less GIA",
        "The modelled GIA rate of relative sea level was removed from the gauges, the geoid's rate with it. "
        "Other land motion remains. The altimetry sets the datum, and not the trend.",
    ),
    "none": (
        "relative",
        "Heights are relative to the land at the gauges: trends include its motion and the geoid's rate. The "
        "altimetry sets the datum, and not the trend.",
    ),
}


def describe_frame(description: dict[str, Any]) -> dict[str, str]:
    applied = (*description["inputs"], "none", *["estimated"] * estimator_of(description["method"]).whole_sea)
    frame, meaning = next(words for kind, words in _FRAMES.items() if kind in applied)
    errors = "Errors are against the sea's own height, and count land motion that was not removed as error."
    if not estimator_of(description["method"]).follows_gauges:
        errors += f" {_ONE_TREND}"
    return {"reference_frame": frame, "comment": f"{meaning} {errors} {_GEOID} {_ALTIMETRY}"}
