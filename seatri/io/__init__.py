"""Files in and out: gauges, grids, tables of rates, and the writers."""
