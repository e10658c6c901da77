# @package _global_
# The stations over one month of altimetry.
baseline: 1993-01:2015-12
epoch: 2015-06
paper:
  figure: stations
