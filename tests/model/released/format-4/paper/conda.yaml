channels:
- conda-forge
dependencies:
- python=3.11.7
- pip<=23.2.1
- pip:
  - mlflow==3.18.2
  - netCDF4==1.7.6
  - numpy==2.4.6
  - pandas==3.1.2
  - pyproj==3.7.2
  - pyscipopt==6.3.0
  - scipy==1.17.1
  - shapely==2.2.0
  - threadpoolctl==3.8.0
  - tqdm==4.70.2
  - xarray==2026.9.0
name: mlflow-env
