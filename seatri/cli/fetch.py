"""`seatri fetch`: download, and print the command that trains on the files."""

from seatri.cli.process import say
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.system import command_line
from seatri.workflows.fetch import fetch


def main(request: Request) -> None:
    if request.sweeping:
        raise InputError("fetch does not sweep. Give one range in period.")
    downloads = fetch(request.jobs[0])
    words = ["seatri", "train", "data=files"]
    if downloads.gauges:
        words.append(f"data.gauges={downloads.gauges}")
    if downloads.altimetry:
        words += [f"data.altimetry={downloads.altimetry}", f"baseline={downloads.months}"]
    say(f"The files are in {downloads.cache}. Next:\n  {command_line(words)} region=north_sea")
