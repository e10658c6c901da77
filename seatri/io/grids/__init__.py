"""Series of netCDF or Zarr grids as one lazy monthly array."""
