"""`method=calibrated`: regress the altimetry at each station on all gauges, and triangulate the estimates."""

from seatri.model.methods.calibrated.estimator import Calibrated

ESTIMATOR = Calibrated
