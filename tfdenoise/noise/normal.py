"""A robust measure of a normal distribution's spread."""

# The median of the magnitudes, in standard deviations. It is half of the interquartile range.
MEDIAN_DEVIATION = 0.6745
