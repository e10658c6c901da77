name: global
stations: null
box: null
polygon: null
projection: sphere
min_coverage: 0.7
