"""The file formats of tide gauge records. To add one, add a module that has the names of `read.Format`."""
