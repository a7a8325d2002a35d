"""Pixels in memory or on disk: stacks, their pages, and measurements of them."""
