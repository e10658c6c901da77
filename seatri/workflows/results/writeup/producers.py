"""The name and citation of an input's producer, recognised by the input's content and never by its name.

Each function takes the input's provenance, and returns a noun phrase. What it cannot tell is left blank.
"""

import re
from typing import Any

from seatri.workflows.results.writeup.markup import blank, code, listed, literal

Provenance = dict[str, Any]

_PSMSL = "Permanent Service for Mean Sea Level"
_GAUGE_ARCHIVES = {
    "GESLA": "GESLA [@haigh2023]",
    "University of Hawaii Sea Level Center": "the University of Hawaii Sea Level Center [@caldwell2015]",
}
_PSMSL_EDITION = re.compile(r"(RLR|metric) set(?:, extracted (.+))?")
# The second is the title of the product's own files, which do not give its id.
_DUACS = re.compile(r"SEALEVEL_GLO_PHY_L4_MY_008_047|DT merged all satellites Global Ocean")
_CCI = "Monthly averaged sea level anomalies; ESA"

_NGL_AT_GAUGES = "the Nevada Geodetic Laboratory's GNSS rates at tide gauges [@hammond2021]"
# Peltier's tables do not name their ice model, and models of formats 1 to 3 may hold no credit.
_RATES_BY_SHA256 = {
    "075bfaf02f87099af531402e7300d3fa9069ec208ff69b0f350e83939ef88b1f": "ICE-5G v1.3 (VM2) [@peltier2004]",
    "7dde54e52083598ed0987defee61c585ce4a66c59f9532e59081c7e9b2c49ecc": _NGL_AT_GAUGES,
}
_RATES_BY_CREDIT = {
    "IceModel=ICE-6G_C": "ICE-6G_C (VM5a) [@argus2014; @peltier2015]",
    "GIA model: W. R. Peltier": f"a table of W. R. Peltier's {blank('name and cite its ice model')}",
    "GIA model: Caron": "the model of @caron2018",
    "Nevada Geodetic Laboratory; Hammond": _NGL_AT_GAUGES,
    "Laboratory, MIDAS": "the Nevada Geodetic Laboratory's MIDAS velocities [@blewitt2016; @blewitt2018]",
    "SONEL": f"SONEL's GNSS velocities {blank('name and cite the solution')}",
}


def is_synthetic(source: Provenance) -> bool:
    """Say whether the input is marked as made up, as seatri's synthetic sea is."""
    return bool(source.get("synthetic"))


def name_gauges(source: Provenance) -> str:
    """Name each archive that the gauges' files credit."""
    if is_synthetic(source):
        return "seatri's synthetic sea"
    credits, names = source.get("credit", "").split("; "), []
    for credit in credits:
        if credit.startswith(_PSMSL):
            names.append(_name_psmsl(source))
        elif credit in _GAUGE_ARCHIVES:
            names.append(f"{_GAUGE_ARCHIVES[credit]} {blank('version and date of download')}")
        elif credit and "et al." not in credit and not _PSMSL_EDITION.fullmatch(credit):
            names.append(f"{literal(credit)} {blank('citation and date of download')}")
    if not names:
        return name_file(source)
    if len(source.get("source", "").split(", ")) > len(names):  # A user's own table credits nobody.
        names.append(blank("the source of any other gauge file"))
    return listed(dict.fromkeys(names))


def psmsl_date(source: Provenance) -> str | None:
    """Return the day on which PSMSL extracted the archive from its database, if the archive says so."""
    edition = _PSMSL_EDITION.search(source.get("credit", ""))
    return edition[2].partition(";")[0] if edition and edition[2] else None


def _name_psmsl(source: Provenance) -> str:
    edition = _PSMSL_EDITION.search(source["credit"])
    kind = edition[1].replace("RLR", "Revised Local Reference") if edition else blank("RLR or metric")
    date = psmsl_date(source) or blank("date")
    return (
        f"the {kind} set of the {_PSMSL} [@holgate2013; @psmsl], as extracted on {date} and without the "
        "values that it flags for attention"
    )


def name_altimetry(source: Provenance) -> str:
    """Name the gridded product, with the version that its files state."""
    if is_synthetic(source):
        return "seatri's synthetic sea"
    credit, version = source.get("credit", ""), source.get("product_version")
    if _DUACS.search(credit):
        stated = literal(version) if version else blank("version")
        return (
            f"the Copernicus Marine Service's DUACS product, version {stated} [@duacs], downloaded on "
            f"{blank('date')}"
        )
    if credit.startswith(_CCI) and version == "2.0":
        return f"ESA's Sea Level CCI product, version 2.0 [@cci], downloaded on {blank('date')}"
    return name_file(source)


def name_rates(source: Provenance) -> str:
    """Name a model of GIA, or a table of GNSS velocities."""
    by_credit = (name for mark, name in _RATES_BY_CREDIT.items() if mark in source.get("credit", ""))
    return _RATES_BY_SHA256.get(source.get("sha256", "")) or next(by_credit, None) or name_file(source)


def name_file(source: Provenance) -> str:
    """Name an input of an unknown producer by its file, and by what that says of itself."""
    name = code(source["source"]) if "source" in source else "data"
    stated = [f'"{literal(source["credit"])}"'] if source.get("credit") else []
    if "product_version" in source:
        stated.append(f"version {literal(source['product_version'])}")
    about = f" ({', '.join(stated)})" if stated else ""
    return f"{name}{about} {blank('name and cite the source')}"
