name: baltic
stations: [  # PSMSL ids
  14, 57, 69, 70, 71, 78, 79, 88, 118, 172, 194, 203, 229, 239, 240, 249, 285, 315, 376, 397, 1211,
  1448, 1812, 2101, 2102, 2103, 2104, 2105, 2106, 2107
]
box: null
polygon: null
projection: lcc
min_coverage: 0.7
