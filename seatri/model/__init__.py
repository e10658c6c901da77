"""Fitting, storing and applying models. The reconstruction methods are in `methods`."""
