"""One module for each file format of tide gauge records."""
