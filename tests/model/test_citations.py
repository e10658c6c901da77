"""The source cites the manual's equations by number, as in `(equations.md, 5.1 to 5.4)`."""

import re

from support.shared import ROOT

NUMBER = r"(?:E|M|\d+)(?:\.\d+)?"
CITATION = re.compile(rf"\b(equations|errors|methods)\.md,\s+({NUMBER}(?:(?:,| and| to)\s+{NUMBER})*)")
# Inside a function, a comment that is only a number marks the line that computes that equation.
MARKED_LINE = re.compile(r"# \((\d+\.\d+)\)$", re.MULTILINE)


def numbers_on(page):
    """Return the numbers of the page's equations and sections."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    return {*re.findall(r"\\tag\{(.+?)\}", text), *re.findall(r"^## (\d+) ", text, re.MULTILINE)}


def citations_in(source):
    for page, numbers in CITATION.findall(source):
        yield from ((page, number) for number in re.findall(NUMBER, numbers))
    yield from (("equations", number) for number in MARKED_LINE.findall(source))


def test_every_cited_equation_is_in_the_manual():
    numbers = {page: numbers_on(page) for page in ("equations", "errors", "methods")}
    cited = [
        (path.name, page, number)
        for path in (ROOT / "seatri").rglob("*.py")
        for page, number in citations_in(path.read_text(encoding="utf-8"))
    ]
    assert {("budget.py", "errors", "E.6"), ("cleaning.py", "equations", "1.7")} <= set(cited)
    assert [(name, page, number) for name, page, number in cited if number not in numbers[page]] == []
