"""Runs a model's problems, within the cores and the memory at hand."""
