"""`seatri models`: the versions in the registry, with what each is and how good it is."""

from seatri.cli.printing import say
from seatri.cli.request import Request
from seatri.tracking.versions import list_versions


def main(request: Request) -> None:
    table, address = list_versions(request.jobs[0].tracking.uri)
    if table.empty:
        say(f"{address} has no registered model. Add one with seatri train register=NAME alias=ALIAS.")
        return
    if "synthetic" not in set(table["data"]):
        table = table.drop(columns="data")
    say(table.replace("", "-").to_string(index=False, float_format="{:.2f}".format, na_rep="-"))
    say("Load one as models:/NAME/VERSION or models:/NAME@ALIAS.")
