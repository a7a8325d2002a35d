"""Measuring noise. It knows no solver and no file."""
