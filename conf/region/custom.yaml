name: custom
stations: null  # [7, 9, 20]
box: null  # [west, east, south, north]
polygon: null  # A GeoJSON file
projection: auto
min_coverage: 0.7
