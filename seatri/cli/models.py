"""`seatri models`: the versions in the registry, or one model in full."""

from seatri.cli.printing import say_paragraphs
from seatri.cli.process import say
from seatri.cli.request import Request
from seatri.cli.study_file import STUDY_FILE, WITHOUT_STUDY_FILE
from seatri.tracking.address import redact, resolve_uri
from seatri.tracking.descriptions import is_off
from seatri.tracking.usage import overrides
from seatri.tracking.versions import list_versions
from seatri.workflows.config import Config
from seatri.workflows.describe import describe_model


def main(request: Request) -> None:
    if request.jobs[0].model is None:
        _list(request.jobs[0])
        return
    for config in request.jobs:
        _describe(config)


def _list(config: Config) -> None:
    table, address = list_versions(config.tracking.uri)
    if table.empty:
        say(f"{address} has no registered model. Add one with seatri train register=NAME alias=ALIAS.")
        return
    if "synthetic" not in set(table["data"]):
        table = table.drop(columns="data")
    for switch in ("smoothing_km", "damping"):
        if all(value == "" or is_off(value) for value in table[switch]):
            table = table.drop(columns=switch)
    say(table.replace("", "-").to_string(index=False, float_format="{:.2f}".format, na_rep="-"))
    say("Skills compare only where the test is the same.")
    say("Load one as models:/NAME/VERSION or models:/NAME@ALIAS. seatri models model=URI describes it.")
    say(f"In another folder, add {overrides({'tracking.uri': redact(resolve_uri(config.tracking.uri))})}")


def _describe(config: Config) -> None:
    description = describe_model(config)
    width = max(map(len, description.facts))
    say("\n".join(f"{label:<{width}}  {text}" for label, text in description.facts.items()))
    if description.warnings:
        say("\nIts training gave these warnings:")
        say_paragraphs("\n\n".join(f"- {warning}" for warning in description.warnings))
    say("\nThis command trains it again:")
    flags = f"{WITHOUT_STUDY_FILE} " if STUDY_FILE.is_file() else ""  # Its keys could change the model.
    say(f"  seatri train {flags}{overrides(description.settings)}")
    for caveat in description.caveats:
        say(caveat)
