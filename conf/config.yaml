# docs/configuration.md explains every key.
defaults:
  - _self_
  - data: demo
  - region: north_sea
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

region:
  name: ${hydra:runtime.choices.region}
  stations: null  # [7, 9, 20]
  box: null  # [west, east, south, north]
  polygon: null  # A GeoJSON file
  projection: auto
  min_coverage: 0.7

corrections:
  dac: null
  pressure: null
  gia: null

# A month 2015-06, a year 2015 or a range 1993-01:2015-12.
baseline: null
epoch: null
period: null

method: paper
k: auto  # 2; method=calibrated chooses it by cross-validation.
pairs: all
holdout_months: 60
time_limit_seconds: null
workers: auto

model: null
register: null
alias: null
output: null

tracking:
  uri: null
  experiment: seatri

fetch:
  cache: null  # ~/.cache/seatri
  gauges_url: https://psmsl.org/data/obtaining/rlr.monthly.data/rlr_monthly.zip
  altimetry_url: https://dap.ceda.ac.uk/neodc/esacci/sea_level/data/L4/MSLA/v2.0/{year}/ESACCI-SEALEVEL-L4-MSLA-MERGED-{year}{month}15000000-fv02.nc
  altimetry_period: 1993-01:2015-12
  retries: 3
  refresh: false

ui:
  port: 5000

paper:
  figure: null
  targets: null
  orders: null
  epochs: null

hydra:
  output_subdir: null  # Each run writes its resolved config.yaml itself.
  job:
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
