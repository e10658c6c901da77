from support.seas import without

import seatri
from seatri.evaluation.place_rates import rates_table


def test_a_place_with_a_gap_keeps_its_first_and_last_month(sea):
    model = seatri.fit(*sea, epoch="2005-06", region=seatri.Region(), k=0)
    gauges = without(sea[0], range(1, 10), slice("2002-03", "2002-04"))
    row = rates_table(model.series(gauges, period="2001:2003")).iloc[0]
    assert (row["first_month"], row["last_month"], row["months"]) == ("2001-01", "2003-12", 34)
