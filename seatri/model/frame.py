"""Reference frames, which say what the heights of a model or of corrected gauges are measured against."""

from typing import Any

from seatri.model.methods import estimator_of
from seatri.study.atmosphere import CONSTANT, REGIONAL_LIMIT

GEOCENTRIC, LESS_GIA, RELATIVE = "geocentric", "relative, less GIA", "relative"

_ALTIMETRY_SETS_DATUM = "The altimetry sets the datum, and not the trend."
_FROM_CORRECTIONS = {
    GEOCENTRIC: (
        "Measured land motion was removed from the gauges, so trends include the geoid's rate. A gauge "
        f"without a measured rate is as its other corrections leave it. {_ALTIMETRY_SETS_DATUM}"
    ),
    LESS_GIA: (
        "The modelled GIA rate of relative sea level was removed from the gauges, the geoid's rate with it. "
        f"Other land motion remains. {_ALTIMETRY_SETS_DATUM}"
    ),
    RELATIVE: (
        "Heights are relative to the land at the gauges: trends include its motion and the geoid's rate. "
        f"{_ALTIMETRY_SETS_DATUM}"
    ),
}
_FROM_ESTIMATES = {
    GEOCENTRIC: (
        "Heights are in the altimetry's frame: each gauge's land motion is estimated and removed. Trends "
        "include the geoid's rate, and inherit any drift of the altimetry in the training months."
    ),
    LESS_GIA: (
        "Each gauge's land motion is estimated and removed, but outside the training months the trends lack "
        "most of the geoid's rate, which was removed with the GIA table. Train again for geocentric heights."
    ),
}
_ERRORS = "Errors are against the sea's own height, and count land motion that was not removed as error."
_ONE_TREND = (
    "This method has nearly one trend for the whole map, and the error of a cell's trend is too small where "
    "the sea's trends vary much."
)
_GEOID = (
    "Glacial isostatic adjustment (GIA) lowers the geoid by about 0.3 mm/yr in the global mean, and by other "
    "amounts in a region. The altimetry is not corrected for that."
)
_WITH_TOPEX_A = "It is corrected for the drift of TOPEX-A (1993-1998)."
_WITHOUT_TOPEX_A = (
    "Nor is it corrected for the drift of TOPEX-A (1993-1998), unless the product is; "
    "corrections.topex_a=true does that."
)


def _estimates_land_motion(description: dict[str, Any]) -> bool:
    return estimator_of(description["method"]).models_records


def frame_of_training(description: dict[str, Any]) -> str:
    """Return the frame that a model of the current format has, given its method and its corrections."""
    return GEOCENTRIC if _estimates_land_motion(description) else frame_of_gauges(description["inputs"])


def reference_frame(description: dict[str, Any]) -> str:
    """Return the frame of a model of any format. Those before format 3 do not record theirs."""
    if "reference_frame" in description:
        return description["reference_frame"]
    # With GIA alone, a historical model of format 2 took the geoid's rate for land motion.
    has_gia_alone = "gia" in description["inputs"] and "land_motion" not in description["inputs"]
    return LESS_GIA if has_gia_alone else frame_of_training(description)


def describe_frame(description: dict[str, Any]) -> dict[str, str]:
    """Return the attributes `reference_frame` and `comment` of a model's maps."""
    frame = reference_frame(description)
    explanations = _FROM_ESTIMATES if _estimates_land_motion(description) else _FROM_CORRECTIONS
    sentences = [explanations[frame], _ERRORS]
    if not estimator_of(description["method"]).follows_gauges:
        sentences.append(_ONE_TREND)
    sentences += [_GEOID, _WITH_TOPEX_A if "topex_a" in description["inputs"] else _WITHOUT_TOPEX_A]
    if description["inputs"].get("pressure", {}).get("reference_pressure") == CONSTANT:
        sentences.append(REGIONAL_LIMIT)
    return {"reference_frame": frame, "comment": " ".join(sentences)}


def frame_of_gauges(inputs: dict[str, Any]) -> str:
    """Return the frame in which the corrections among these inputs leave the gauges."""
    if "land_motion" in inputs:
        return GEOCENTRIC
    return LESS_GIA if "gia" in inputs else RELATIVE


def frame_of_method(method: str, inputs: dict[str, Any]) -> str:
    """Return the frame of the maps that a method will draw once it is trained on these inputs."""
    return frame_of_training({"method": method, "inputs": inputs})
