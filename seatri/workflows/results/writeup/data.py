"""The paragraphs of `methods.md` on the data and their corrections, and its list of files."""

import numpy as np

from seatri import months as calendar
from seatri import sphere
from seatri.model.frame import GEOCENTRIC, LESS_GIA, RELATIVE, reference_frame
from seatri.plots.page import subject
from seatri.study.atmosphere import CONSTANT_REFERENCE_HPA, OCEAN_MEAN
from seatri.study.exclusions import parse_exclusion
from seatri.study.network import Network
from seatri.study.regions import PRESETS, Region, as_region
from seatri.study.whole_sea import LEAST_MONTHS
from seatri.workflows.results.writeup.facts import Facts
from seatri.workflows.results.writeup.markup import blank, code, counted, listed, literal, paragraph
from seatri.workflows.results.writeup.producers import (
    is_synthetic,
    name_altimetry,
    name_file,
    name_gauges,
    name_rates,
)

_LAST_MONTH_OF_TOPEX_A = 12 * 1999 + 1  # February 1999.
_ROLES = {"dac": "DAC", "gia": "GIA", "land_motion": "GNSS", "polygon": "outline"}
_FRAMES = {
    RELATIVE: "The maps are relative to the land at the gauges, so their trends include its motion.",
    LESS_GIA: (
        "The maps are relative to the land at the gauges, less the modelled effect of GIA on both the land "
        "and the geoid. Their trends include any other land motion."
    ),
    GEOCENTRIC: "The maps are geocentric, as far as the removed rates measure the land's motion.",
}
_FRAMES_OF_ESTIMATES = {
    GEOCENTRIC: (
        "The maps are geocentric, in the altimetry's frame. So their trends exclude the land's estimated "
        "motion, and include GIA's effect on the geoid."
    ),
    LESS_GIA: (
        "The maps are free of the estimated land motion, and outside the training months also of most of "
        "GIA's effect on the geoid."
    ),
}


def describe_data(facts: Facts) -> str:
    """Say which gauges and altimetry were used, and where."""
    return paragraph(
        f"We used monthly means of tide gauge records from {name_gauges(facts.inputs['gauges'])}.",
        _describe_stations(facts),
        _describe_exclusions(facts),
        f"The monthly means of gridded altimetry are from {name_altimetry(facts.inputs['altimetry'])}.",
        _describe_grid(facts.network),
        _describe_later_gauges(facts),
    )


def _describe_later_gauges(facts: Facts) -> str:
    if "gauges" not in facts.later_inputs:
        return ""
    sentence = f"Once trained, the model was given gauges from {name_gauges(facts.later_inputs['gauges'])}."
    if facts.estimator.models_records:
        return f"{sentence} In months that these lack, its fit kept the records that it was trained with."
    return sentence


def _describe_stations(facts: Facts) -> str:
    description, gauges = facts.description, counted(len(facts.network.ids), "gauge")
    region = "the region"
    if description["region"] != "custom":
        region = f'the region "{literal(subject(description["region"]))}"'
    if facts.estimator.takes_every_gauge:
        return f"The network has {gauges} in {region}, each with at least {LEAST_MONTHS} monthly values."
    if not facts.is_of_current_format:
        return f"The network has {gauges} in {region}."
    settings = description["settings"]
    start = as_region(settings["region"]) if settings["region"] in PRESETS else Region()
    if settings.get("region.stations", start.stations) is not None:
        return f"The network has {gauges} from a fixed list for {region}."
    percent = 100 * settings.get("region.min_coverage", start.min_coverage)
    return f"The network has {gauges} in {region}, each with values in over {percent:g}% of the baseline."


def _describe_exclusions(facts: Facts) -> str:
    trained = facts.description.get("exclude", ())
    later = [entry for entry in facts.later_exclusions if entry not in trained]
    sentences = []
    if "exclude" not in facts.description:
        sentences.append(blank("name any stations that were excluded, which this model does not record"))
    for opening, entries in (("We excluded", trained), ("After the training, we excluded", later)):
        if entries:
            sentences.append(f"{opening} {listed(map(_name_exclusion, entries))} {blank('give the reason')}.")
    return paragraph(*sentences)


def _name_exclusion(entry: str) -> str:
    station, months = parse_exclusion(entry)
    name = f"station {literal(station)}"
    if months is None:
        return name
    first, last = calendar.label(months[0]), calendar.label(months[-1])
    if first == last:
        return f"{name} in {first}"
    start = "" if months[0] // 12 == calendar.FIRST_YEAR else f" from {first}"
    end = "" if months[-1] // 12 == calendar.LAST_YEAR else f" until {last}"
    return f"{name}{start}{end}"


def _describe_grid(network: Network) -> str:
    west, width = sphere.longitude_span(network.cell_longitude)
    west, east = sphere.wrap_longitude(np.array([west, west + width]))
    south, north = network.cell_latitude.min(), network.cell_latitude.max()
    return (
        f"We used {len(network.cells)} sea cells of that grid, with centres from {_degrees(west, 'EW')} to "
        f"{_degrees(east, 'EW')} and from {_degrees(south, 'NS')} to {_degrees(north, 'NS')}."
    )


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):.1f}°{sides[0] if value >= 0 else sides[1]}"


def describe_corrections(facts: Facts) -> str:
    """Say what was taken out of the gauges and the altimetry, and what was not."""
    tide = "We did not remove the nodal tide."
    if "nodal_tide" in facts.inputs:
        tide = "We removed the 18.6-year nodal tide from every gauge as an equilibrium tide [@woodworth2012]."
    return paragraph(_describe_rates(facts), _describe_atmosphere(facts), tide, _describe_topex_a(facts))


def _describe_rates(facts: Facts) -> str:
    gia, gnss = facts.inputs.get("gia"), facts.inputs.get("land_motion")
    if gia is None and gnss is None:
        return "We used neither measured land motion nor a model of glacial isostatic adjustment (GIA)."
    sources = [f"Vertical land motion came from {name_rates(gnss)}."] if gnss else []
    if gia:
        sources.append(f"Rates of glacial isostatic adjustment (GIA) came from {name_rates(gia)}.")
    rules = ""
    if gnss and facts.is_of_current_format:
        fallback = "GIA's" if gia else "zero"
        rules = (
            f"A GNSS rate was replaced by {fallback} if the gauge's own trend clearly favoured that, or did "
            f"not bear out a rate of over 15 mm/yr. It was shrunk towards {fallback} if its standard error "
            "exceeded 1.5 mm/yr."
        )
    return paragraph(*sources, rules, _count_rates(facts))


def _count_rates(facts: Facts) -> str:
    """Say at how many gauges each kind of rate was removed."""
    has_rate, has_gnss = facts.network.removed_mm_per_year != 0, facts.has_gnss
    if has_gnss is None:
        return f"We removed a steady rate from {has_rate.sum()} of the {len(has_rate)} gauges."
    counts = []
    if "land_motion" in facts.inputs:
        counts.append(f"the GNSS rate at {counted(has_gnss.sum(), 'gauge')}")
    if "gia" in facts.inputs:
        counts.append(f"the GIA rate at {counted((has_rate & ~has_gnss).sum(), 'gauge')}")
    without_rate = (~has_rate & ~has_gnss).sum()
    rest = f", and no rate at {counted(without_rate, 'gauge')}" if without_rate else ""
    return f"In the region, we removed {listed(counts)}{rest}."


def _describe_atmosphere(facts: Facts) -> str:
    dac, pressure = facts.inputs.get("dac"), facts.inputs.get("pressure")
    if dac is None and pressure is None:
        return "We did not correct the gauges for air pressure."
    sentences = []
    if dac:
        sentences.append(f"We subtracted the dynamic atmospheric correction (DAC) of {name_file(dac)}.")
    if pressure:
        reference = f"a constant {CONSTANT_REFERENCE_HPA} hPa"
        if pressure.get("reference_pressure") == OCEAN_MEAN:
            reference = "each month's mean pressure over the ocean"
        sentences.append(
            f"{'Where it has no value, we' if dac else 'We'} subtracted the inverse barometer response, "
            f"-9.948 mm/hPa about {reference}, with sea level pressure from {name_file(pressure)}."
        )
        if dac or "products_sha256" in pressure:
            sentences.append("Each product filled in for those before it, matched to them in shared months.")
    sentences.append("Heights that these grids do not cover were left out of the maps.")
    if facts.estimator.outside_ids:
        sentences.append("The gauges outside the region were not corrected for the atmosphere.")
    for role, name in (("dac", "the DAC"), ("pressure", "pressure")):
        if role in facts.later_inputs:
            sentences.append(f"After the training, {name} came from {name_file(facts.later_inputs[role])}.")
    return paragraph(*sentences)


def _describe_topex_a(facts: Facts) -> str:
    if "topex_a" in facts.inputs:
        return "We corrected the altimetry for the drift of TOPEX-A [@wcrp2018]."
    if is_synthetic(facts.inputs["altimetry"]) or facts.estimator.training.months[0] > _LAST_MONTH_OF_TOPEX_A:
        return ""
    return "We did not correct the altimetry for the drift of TOPEX-A."


def describe_reference_frame(facts: Facts) -> str:
    """Say what the maps' heights are measured against."""
    frame = reference_frame(facts.description)
    if facts.estimator.models_records:
        return _FRAMES_OF_ESTIMATES[frame]
    return f"{_FRAMES[frame]} The altimetry sets their datum, and not their trend."


def list_files(facts: Facts) -> str:
    """Return a list of the inputs' names and checksums, which is empty if no input was a file."""
    trained = facts.inputs | {"polygon": facts.description.get("polygon") or {}}
    lines = [
        f"- {stage}, {_ROLES.get(role, role)}: {code(source.get('source', ''))}, {code(source['sha256'])}"
        for stage, sources in (("Training", trained), ("Afterwards", facts.later_inputs))
        for role, source in sources.items()
        if "sha256" in source
    ]
    if not lines:
        return ""
    opening = "Each input has its SHA-256 checksum. That of several files is taken of their joined checksums."
    return "\n".join([opening, "", *lines])
