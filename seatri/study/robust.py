"""Robust statistics."""

SIGMA_PER_MAD = 1.4826  # The standard deviation of normal errors over their median absolute deviation.
