"""Figures. They are drawn without a screen or a network."""
