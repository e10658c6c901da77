"""`seatri fetch`: PSMSL's archive and ESA CCI altimetry, into a cache."""

import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.altimetry import grid_months, read_altimetry
from seatri.io.download import download
from seatri.io.gauges.read import read_sources
from seatri.notices import Log
from seatri.progress import progress
from seatri.system import portable_name
from seatri.workflows.config import Config

log = Log(__name__)


class Downloads(NamedTuple):
    cache: Path
    gauges: Path | None
    altimetry: Path | None
    months: str


def fetch(config: Config) -> Downloads:
    """Download what the cache lacks of PSMSL's archive and of the altimetry of `period`."""
    options = config.fetch
    cache = Path(options.cache or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "seatri"))
    cache = cache.expanduser().absolute()
    months = _months(config.period, options.altimetry_period)
    urls = {month: _fill_in(options.altimetry_url, month) for month in months if options.altimetry_url}
    archive, grids = cache / "rlr_monthly.zip", cache / "altimetry"
    if options.gauges_url and (options.refresh or not archive.exists()):
        download(options.gauges_url, archive, read_sources, options.retries, "fetch.gauges_url")
    for month, url in progress(urls.items(), "Altimetry months", len(urls)):
        grid = grids / portable_name(url.partition("?")[0].rpartition("/")[2])
        if options.refresh or not grid.exists():
            download(url, grid, partial(_check_month, month), options.retries, "fetch.altimetry_url")
    return Downloads(
        cache, archive if options.gauges_url else None, grids if urls else None, calendar.describe(months)
    )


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
