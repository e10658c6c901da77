# The keys and their defaults are declared in seatri/workflows/config.py, which Hydra knows as seatri_keys.
defaults:
  - seatri_keys
  - _self_
  - data: demo
  - region: north_sea
  - seatri_study  # The working folder's seatri.yaml, if it has one.
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

region:
  name: ${hydra:runtime.choices.region}

hydra:
  output_subdir: null  # Each run writes its resolved config.yaml itself.
  job:
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
