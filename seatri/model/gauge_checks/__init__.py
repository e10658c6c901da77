"""Checks of the gauges that a trained model is given against those that it was trained on."""
