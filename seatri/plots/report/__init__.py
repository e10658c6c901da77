"""The report of a reconstruction: one interactive page that needs no network."""
