"""The command line: arguments, Hydra and printing."""
