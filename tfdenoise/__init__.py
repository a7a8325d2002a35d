"""Trend filtering of pictures, signals and graphs, with a certificate of convergence."""

__version__ = "0.1.0"
