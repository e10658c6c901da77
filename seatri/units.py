"""Factors between units of length, and between two measures of spread."""

MM_PER_M = 1000
CM_PER_M = 100

# The standard deviation of normal errors is this multiple of their median absolute deviation (MAD).
SIGMA_PER_MAD = 1.4826
