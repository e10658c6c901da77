"""`python -m seatri` is the `seatri` command."""

from seatri.commands.cli import run

run()
