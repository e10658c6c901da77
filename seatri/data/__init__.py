"""Readers, regions, corrections, the datum and the synthetic sea."""
