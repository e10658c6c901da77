"""Series and rates at gauges, points and areas, computed without drawing maps."""
