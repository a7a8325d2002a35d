"""Arrays in, arrays out: planes, colour, the automatic mode and tiles."""
