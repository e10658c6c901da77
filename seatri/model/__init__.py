"""Fitting, predicting, saving and loading; the methods."""
