"""The errors of maps, means and trends, for methods that do not draw their own."""
