"""Series of netCDF grids as one lazy monthly array."""
