"""`method=historical`, which maps a whole sea from all of its gauges, and gives trends with errors."""

from seatri.model.methods.historical.estimator import Historical

ESTIMATOR = Historical
