name: files
gauges: null  # PSMSL's monthly archive or a CSV file
altimetry: null  # A netCDF file, a folder or a glob
variable: null
