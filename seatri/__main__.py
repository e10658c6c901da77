"""`python -m seatri` is the `seatri` command."""

from seatri.cli.main import run

run()
