# @package _global_
# Learned and Delaunay reconstructions of four months, and their misfits.
baseline: 1993-01:2015-12
epoch: 2015-06
paper:
  figure: reconstructions
  targets: [1995-06, 2000-06, 2005-06, 2014-06]
