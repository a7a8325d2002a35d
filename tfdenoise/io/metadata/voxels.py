"""Voxel sizes, as microscopy formats state them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tfdenoise.io.picture import Series

MICROMETRE = "micrometer"
# In the spellings of ImageJ, OME-XML and OME-Zarr.
MICROMETRES = {
    **dict.fromkeys(("Å", "angstrom"), 1e-4),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("µm", "μm", "um", "\\u00B5m", "micron", "microns", MICROMETRE), 1.0),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("in", "inch"), 25400.0),
    **dict.fromkeys(("m", "meter"), 1e6),
}

# The size along Z, Y and X, each with its unit. A file may state anything, or nothing.
Sizes = Sequence[tuple[Any, Any]]


def with_voxels(series: Series, sizes: Sizes) -> Series:
    """The series with this voxel size, if it makes sense. Depth defaults to the pixel's height."""
    if not sizes:
        return series
    if sizes[0][0] is None:
        sizes = [sizes[1], *sizes[1:]]
    factors = [MICROMETRES.get(str(unit)) for _, unit in sizes]
    known = all(factors[1:])
    try:
        z, y, x = (
            float(size) * (factor if known and factor else 1)
            for (size, _), factor in zip(sizes, factors, strict=True)
        )
    except (TypeError, ValueError):
        return series
    if not all(0 < size < math.inf for size in (z, y, x)) or (z == y == x == 1 and not known):
        return series
    return series.with_stack(spacing=(z, y, x)).with_metadata(micrometres=known)


def voxel_attributes(series: Series) -> dict[str, Any]:
    """For JSON metadata that has no convention of its own."""
    if not series.stack.spacing:
        return {}
    unit = {"unit": MICROMETRE} if series.metadata.micrometres else {}
    return {"spacing": list(series.stack.spacing), **unit}


def voxels_in(attributes: Mapping[str, Any]) -> Sizes:
    spacing = attributes.get("spacing")
    if not isinstance(spacing, list) or len(spacing) != 3:
        return ()
    return [(size, attributes.get("unit")) for size in spacing]
