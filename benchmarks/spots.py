"""How much of a faint star's flux the automatic mode keeps, and how many spots it makes up."""

import warnings

import numpy as np
from scipy import ndimage

from benchmarks.common import print_table
from tfdenoise import denoise

SIDE, SPACING, APERTURE = 768, 32, 4
WIDTHS, SIGNIFICANCES = (0.9, 1.2, 2.0), (4, 5, 6, 8, 20)
SKIES = 20


def flux_kept(width: float, significance: float) -> float:
    """For Gaussian stars of this deviation in pixels, under white noise of deviation 1."""
    rows, columns = np.indices((SIDE, SIDE)) % SPACING
    distance = np.hypot(rows - 15.7, columns - 16.2)
    stars = np.exp(-(distance**2) / (2 * width**2))
    stars *= significance / np.linalg.norm(stars[:SPACING, :SPACING])
    y, inside = np.random.default_rng(0).normal(stars), distance <= APERTURE
    return float(denoise(y)[inside].sum() / y[inside].sum())


def main() -> None:
    warnings.simplefilter("ignore")
    header = ["Deviation of the star", *(f"{significance}σ" for significance in SIGNIFICANCES)]
    rows = ([f"{w} pixels", *(f"{flux_kept(w, s):.0%}" for s in SIGNIFICANCES)] for w in WIDTHS)
    print_table(header, rows)
    skies = np.random.default_rng(1).normal(size=(SKIES, 512, 512))
    made = sum(ndimage.label(abs(denoise(sky)) > 1)[1] for sky in skies)
    print(f"{made} spots of over 1σ were made from {SKIES} pictures of 512² of pure noise.")


if __name__ == "__main__":
    main()
