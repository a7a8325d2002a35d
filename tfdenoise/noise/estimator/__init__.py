"""The trained network that measures noise. It never produces a pixel."""
