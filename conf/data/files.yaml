name: files
gauges: null  # PSMSL's monthly archive or a CSV file
altimetry: null  # A netCDF file, a folder or a glob
variable: null

# For gauges in a CSV file, where the file itself does not settle them.
stations: null  # A CSV file of station, longitude and latitude
unit: null  # m, cm, mm or ft
date_order: null  # day_first or month_first
decimal: null  # point or comma
encoding: null
missing: null  # Codes for missing values besides the usual ones: [-1]
