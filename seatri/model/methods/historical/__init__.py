"""`method=historical`: every gauge of a region, the whole sea, and trends with errors."""

from seatri.model.methods.historical.estimator import Historical

ESTIMATOR = Historical
