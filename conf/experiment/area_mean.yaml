# @package _global_
# The area mean from gauges, altimetry and reconstruction.
baseline: 1993-01:2015-12
period: 1965-01:2015-12
paper:
  figure: area_mean
  epochs: [1993, 2015]  # To train on, for the months before the baseline and for the others.
