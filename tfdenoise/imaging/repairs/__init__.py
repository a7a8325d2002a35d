"""Faults that are mended before denoising, on request: specks and stripes."""
