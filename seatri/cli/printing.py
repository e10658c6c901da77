"""What a command prints when it is done."""

import re
import textwrap
from pathlib import Path

import pandas as pd

from seatri import months as calendar
from seatri.cli.process import say
from seatri.evaluation.leaderboard import without_former_names
from seatri.evaluation.sensitivity import RATES, Rate, blocks_of
from seatri.workflows.running.plan import Result

_LINE_CHARACTERS = 110
_MOST_RATES = 40
_RATE = re.compile(r"(trend|acceleration)(_low|_high)?_mm_per_year")
_INTERVAL_END = re.compile(r"(?P<quantity>\w+)_(?P<end>low|high)(?P<unit>_mm_per_year|_percent)")


def say_paragraphs(text: str) -> None:
    for paragraph in text.split("\n\n"):
        say(textwrap.fill(paragraph, _LINE_CHARACTERS, break_long_words=False, break_on_hyphens=False))


def print_result(result: Result, best: str | None = None, verdict: str | None = None) -> None:
    if result.table is not None and "variant" in result.table:
        _print_variants(result.table)
    elif result.table is not None and "place" in result.table:
        _print_rates(result.table)
    elif result.table is not None:
        table = without_former_names(result.table)
        table = table.drop(columns=["filled_by_delaunay_percent", "months", "rank"], errors="ignore")
        say(_with_short_intervals(table).to_string(index=False, float_format=_number, na_rep=""))
        if (hidden := result.metrics.get("finished_jobs", 0) - len(table)) > 0:
            say(f"children.csv has the other {hidden} jobs.")
    if verdict is not None:
        say_paragraphs(verdict)
    gives_no_rate = calendar.NO_RATE in (result.finding or "")
    lines: dict[str, object] = {
        key: _number(value)
        for key, value in result.metrics.items()
        if not (gives_no_rate and _RATE.search(key))
    }
    lines |= {"best": best, "model_uri": result.model_uri, "registered_uri": result.registered_uri}
    lines |= {"run_id": result.run_id, "files": short_path(result.folder)}
    width = max(map(len, lines))
    say("\n".join([result.name, *(f"  {key:<{width}}  {value}" for key, value in lines.items() if value)]))
    for name in result.metrics:
        if name.endswith("variance_reduction_cm2"):
            say(f"{name} is the model's misfit variance less Delaunay's, so negative is a gain.")
    if result.finding is not None:
        say_paragraphs(result.finding)


def _with_short_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Put the ends of each interval right after their value, where they need no long headings."""
    ends = {name: found for name in table if (found := _INTERVAL_END.fullmatch(str(name)))}
    order = []
    for name in table.columns.difference(list(ends), sort=False):
        order += [name, *(end for end, found in ends.items() if found["quantity"] + found["unit"] == name)]
    return table[order].rename(columns={end: f"90%_{found['end']}" for end, found in ends.items()})


def _print_rates(rates: pd.DataFrame) -> None:
    """Print the trends of rates.csv, whose other columns would not fit a terminal."""
    spans = zip(rates["first_month"], rates["last_month"], strict=True)
    rates = rates.loc[[calendar.gives_a_rate(calendar.parse_described(":".join(span))) for span in spans]]
    if rates.empty:
        return
    trends = rates.filter(regex="^(place|frame|trend(_low|_high)?_mm_per_year|station_name|observed_months)$")
    trends = trends.assign(doubts=rates["doubts"].map(lambda text: "yes" if text else "")).head(_MOST_RATES)
    trends = trends.rename(columns={f"trend_{end}_mm_per_year": f"90%_{end}" for end in ("low", "high")})
    say(trends.to_string(index=False, float_format="{:.2f}".format, na_rep=""))
    if len(rates) > len(trends):
        say(f"rates.csv has the other {len(rates) - len(trends)} rows.")


def _print_variants(rates: pd.DataFrame) -> None:
    """Print the rates of a sweep of `series`, as a table for each place and frame."""
    room = _MOST_RATES
    for title, rows, spans in blocks_of(rates):
        if room < min(len(rows), _MOST_RATES):
            break
        columns = {"variant": rows["variant"]} | ({} if spans is None else {"months": spans})
        for rate in RATES:
            if rows[rate.column()].notna().any():
                columns[f"{rate.name}, {rate.unit} (90%)"] = _with_intervals(rows, rate)
        if rows["doubts"].notna().any():
            columns["doubts"] = rows["doubts"].notna().map({True: "yes", False: ""})
        table = pd.DataFrame(columns).head(room)
        say(f"{title}\n{table.to_string(index=False, col_space=_spacious(table))}\n")
        room -= len(table)
    if hidden := len(rates) - (_MOST_RATES - room):
        say(f"variants.csv has the other {hidden} rows.")


def _with_intervals(rows: pd.DataFrame, rate: Rate) -> pd.Series:
    texts = []
    for value, low, high in rate.of(rows).T:
        interval = "" if pd.isna(low) else f" ({rate.number(low)} to {rate.number(high)})"
        texts.append("" if pd.isna(value) else rate.number(value) + interval)
    return pd.Series(texts, rows.index)


def _spacious(table: pd.DataFrame) -> list[int]:
    """Return widths that part the columns by more than the spaces within them."""
    return [2 + max(len(str(name)), column.str.len().max()) for name, column in table.items()]


def short_path(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _number(value: float) -> str:
    """Format a number with four digits, or with as many more as keep a count whole and free of exponents."""
    if abs(value) >= 1e5:
        return f"{value:.0f}"
    return f"{value:.6g}" if abs(value) >= 1e3 else f"{value:.4g}"
