# @package _global_
# q over all spans and over whole years, with the horizons.
baseline: 1993-01:2015-12
period: 1993-01:2015-12
paper:
  figure: quality
  orders: [1, 2, 3, inf]
