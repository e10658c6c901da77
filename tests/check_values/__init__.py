"""Check values: results of a release, frozen, with which today's results are compared."""
