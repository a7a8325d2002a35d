"""Trains the noise estimator. It is not part of the installed package."""
