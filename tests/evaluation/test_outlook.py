import numpy as np
import pytest
from support.outlooks import ar6, parabola_m, parabolas, write

from seatri.evaluation.outlook import describe_outlook, outlook_table
from seatri.io.projections import read_projections
from seatri.model.places.outlook import with_outlook


@pytest.fixture
def outlook():
    series = parabolas(2)
    series["doubts"].values[1, 1] = "it jumps"
    return with_outlook(series, read_projections(write("total_ssp245.nc")))


def test_the_table_has_a_row_for_each_place_source_and_year_with_a_value(outlook):
    table = outlook_table(outlook)
    assert list(table) == ["place", "source", "year", "low_m", "median_m", "high_m", "baseline_m", "note"]
    assert table.groupby(["place", "source"])["year"].max().to_dict() == {
        ("place 0", "ssp245"): 2150,
        ("place 0", "trajectory"): 2050,
        ("place 1", "ssp245"): 2150,
    }
    rows = table.query("place == 'place 0' and year == 2050").set_index("source")
    assert rows.loc["ssp245", "low_m":"high_m"].tolist() == [0.225, 0.27, 0.315]
    rise_m = parabola_m(2050) - parabola_m(np.arange(1995, 2015)).mean()
    assert rows.loc["trajectory", "median_m"] == pytest.approx(rise_m, abs=1e-4)
    assert rows.loc["ssp245", "baseline_m"] == pytest.approx(parabola_m(2050) - rise_m, abs=1e-4)
    assert "extrapolation" in rows.loc["trajectory", "note"]
    assert list(outlook_table(parabolas())) == list(table)


def test_the_sentences_call_the_trajectory_an_extrapolation_or_say_why_there_is_none(outlook):
    given, withheld = (" ".join(describe_outlook(outlook.isel(place=row))) for row in (0, 1))
    assert (
        "extrapolation of the quadratic fit to 1970-2020, puts the mean of the year 2050 at +23 cm" in given
    )
    assert "For 2100, IPCC AR6 projects +57 cm (90%: 52 to 62) under SSP2-4.5" in given
    assert "no trajectory, because the relative rates are in doubt: it jumps" in withheld
    assert "1995-2014" in withheld
    assert describe_outlook(parabolas().isel(place=0)) == []


def test_projections_that_end_early_are_described_in_their_last_year():
    outlook = with_outlook(parabolas(), read_projections(write("total_ssp245.nc", ar6(2040))))
    assert describe_outlook(outlook.isel(place=0))[1].startswith("For 2040, IPCC AR6 projects +21 cm")
