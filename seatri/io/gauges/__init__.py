"""Tide gauge records, from any supported file to one dataset of monthly heights."""
