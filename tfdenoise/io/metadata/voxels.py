"""Voxel sizes, as scientific formats state them."""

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
    """The series with this voxel size, if it makes sense.

    Where the depth is missing, the solve takes the pixel's height for it, but no output does.
    """
    if not sizes:
        return series
    known = all(str(unit) in MICROMETRES for _, unit in sizes[1:])
    depth, unit = sizes[0]
    # Writers that must give a number for an unknown depth give 1, with no unit.
    guessed = not depth or (known and depth == 1 and str(unit) not in MICROMETRES)
    if guessed:
        sizes = [sizes[1], *sizes[1:]]
    try:
        z, y, x = (
            float(size) * (MICROMETRES.get(str(unit), 1) if known else 1) for size, unit in sizes
        )
    except (TypeError, ValueError):
        return series
    if not all(0 < size < math.inf for size in (z, y, x)) or (z == y == x == 1 and not known):
        return series
    series = series.with_stack(spacing=(z, y, x))
    return series.with_metadata(micrometres=known, guessed_depth=guessed)


def with_given_voxels(series: Series, spacing: tuple[float, float, float]) -> Series:
    """With the user's spacing. That has no unit, unless it repeats the file's pixel size in µm."""
    own = series.stack.spacing
    repeats = own and all(math.isclose(own[i], spacing[i], rel_tol=1e-3) for i in (1, 2))
    return series.with_stack(spacing=spacing).with_metadata(
        micrometres=bool(repeats and series.metadata.micrometres), guessed_depth=False
    )


def stated_voxels(series: Series, per_micrometre: float = 1.0) -> dict[str, float]:
    """The sizes that are known, by "Z", "Y" and "X"; in another unit if they have one."""
    metadata = series.metadata
    factor = per_micrometre if metadata.micrometres else 1.0
    sizes = zip("ZYX", series.stack.spacing or (), strict=False)
    return {a: size * factor for a, size in sizes if a != "Z" or not metadata.guessed_depth}


def voxel_attributes(series: Series) -> dict[str, Any]:
    """For JSON metadata that has no convention of its own."""
    if not (sizes := stated_voxels(series)):
        return {}
    unit = {"unit": MICROMETRE} if series.metadata.micrometres else {}
    return {"spacing": [sizes.get(axis) for axis in "ZYX"], **unit}


def voxels_in(attributes: Mapping[str, Any]) -> Sizes:
    spacing = attributes.get("spacing")
    if not isinstance(spacing, list) or len(spacing) != 3:
        return ()
    return [(size, attributes.get("unit")) for size in spacing]
