"""Robust measures of a normal distribution's spread, in standard deviations."""

# The median of the magnitudes, and the interquartile range.
MEDIAN_DEVIATION, QUARTILES = 0.6745, 1.349
