"""Choosing the model and its strength from the picture."""
