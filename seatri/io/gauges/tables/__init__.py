"""Plain tables of gauge heights, read block by block."""
