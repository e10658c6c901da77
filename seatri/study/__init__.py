"""From gauges and altimetry to a study: regions, corrections, screening, the datum and the synthetic sea."""
