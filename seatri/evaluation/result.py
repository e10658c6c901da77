"""What the evaluations of data in memory return."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Scores:
    """What `seatri.quality` and `seatri.score` return.

    Attributes
    ----------
    metrics
        The summary, under the names that `seatri evaluate` logs. What is undefined is NaN.
    table
        The rows behind it: one for each span from `seatri.quality`, and for each month from `seatri.score`.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> scores = seatri.score(seatri.fit(gauges, altimetry, epoch="2015-06"), gauges, altimetry, "2014-06")
    >>> scores.metrics["months"], scores.table["time"].tolist()
    (1, ['2014-06'])
    """

    metrics: dict[str, float]
    table: pd.DataFrame
