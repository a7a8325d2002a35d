"""Samples between a file and a stack: their axes, conversions and reduced copies, on demand."""
