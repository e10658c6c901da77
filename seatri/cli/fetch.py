"""`seatri fetch`: download, and print the command that trains on the files."""

import shlex

from seatri.cli.printing import say
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.workflows.fetch import fetch


def main(request: Request) -> None:
    if request.sweeping:
        raise InputError("fetch does not sweep. Give one range in period.")
    downloads = fetch(request.jobs[0])
    words = ["seatri", "train", "data=files", *[f"data.gauges={downloads.gauges}"] * bool(downloads.gauges)]
    words += [f"data.altimetry={downloads.altimetry}", f"baseline={downloads.months}"] * bool(
        downloads.altimetry
    )
    say(f"The files are in {downloads.cache}. Next:\n  {shlex.join(words)} region=north_sea")
