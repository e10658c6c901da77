"""`seatri fetch`: PSMSL's archive and ESA CCI altimetry, into a cache."""

import logging
import os
import shlex
from functools import partial
from pathlib import Path

import numpy as np

from seatri import months as calendar
from seatri.cli.printing import say
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.io.altimetry import grid_months, read_altimetry
from seatri.io.download import download
from seatri.io.gauges.formats.psmsl import read_psmsl
from seatri.options import parse_count
from seatri.progress import progress

log = logging.getLogger(__name__)


def main(request: Request) -> None:
    if request.sweep is not None:
        raise InputError("fetch does not sweep. Give one range in period.")
    options = dict(request.jobs[0].fetch)
    cache = (
        Path(options["cache"] or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "seatri"))
        .expanduser()
        .absolute()
    )
    retries, refresh = parse_count("fetch.retries", options["retries"], 0), options["refresh"] is True
    months = _months(request.jobs[0].period, options["altimetry_period"])
    urls = {month: _fill_in(options["altimetry_url"], month) for month in months if options["altimetry_url"]}
    words = ["seatri", "train", "data=files"]
    if options["gauges_url"]:
        archive = cache / "rlr_monthly.zip"
        if refresh or not archive.exists():
            download(str(options["gauges_url"]), archive, read_psmsl, retries, "fetch.gauges_url")
        words.append(f"data.gauges={archive}")
    for month, url in progress(urls.items(), "Altimetry months", len(urls)):
        grid = cache / "altimetry" / url.partition("?")[0].rpartition("/")[2]
        if refresh or not grid.exists():
            download(url, grid, partial(_check_month, month), retries, "fetch.altimetry_url")
    if urls:
        words += [f"data.altimetry={cache / 'altimetry'}", f"baseline={calendar.describe(months)}"]
    say(f"The files are in {cache}. Next:\n  {shlex.join(words)} region=north_sea")


def _months(period: str | None, offered: str) -> np.ndarray:
    available = calendar.parse_months("fetch.altimetry_period", offered)
    asked = available if period is None else calendar.parse_months("period", period)
    if len(months := np.intersect1d(asked, available)) == 0:
        raise InputError(f"period={period} lies outside the altimetry's {offered}. Choose months within it.")
    if len(months) < len(asked):
        log.warning("The altimetry covers %s, so it is fetched for %s.", offered, calendar.describe(months))
    return months


def _fill_in(template: object, month: int) -> str:
    name = str(template).partition("?")[0].rpartition("/")[2]
    if "{year}" not in name or "{month}" not in name:
        raise InputError(
            f"fetch.altimetry_url={template} names no month. Put {{year}} and {{month}} in its file name."
        )
    year, number = calendar.label(month).split("-")
    return str(template).replace("{year}", year).replace("{month}", number)


def _check_month(month: int, path: Path) -> None:
    if grid_months(read_altimetry(path)).tolist() != [month]:
        raise InputError(f"{path} is not of {calendar.label(month)}.")
