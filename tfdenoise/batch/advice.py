"""Warnings about options that do not suit a picture."""

import math
from collections.abc import Iterator

from tfdenoise.imaging.arrays.metrics import value_range
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.solvers.options import SolveOptions

# Data is far from full scale beyond these shares of it. The lower one takes in 14 bits out of 16.
# A picture with heavy noise on it stays under the upper one.
LEAST_INTEGER_SHARE = 1 / 4
LEAST_FLOAT_SHARE = 1 / 16
MOST_SHARE = 8


def advice(stack: Stack, settings: Settings, *, measured: bool) -> Iterator[str]:
    """`measured` says that PSNR and SSIM will be taken, which depend on full scale as λ does."""
    times, depth = stack.pixels.shape[:2]
    if settings.volume and depth == 1:
        how = f"its {times:,} frames are" if times > 1 else "it is"
        yield f"--volume finds no depth axis, so {how} denoised in 2-D"
    depends_on_scale = "--lam is" if settings.lam else "PSNR and SSIM are" if measured else None
    if depends_on_scale and not settings.data_range and (hint := _range_hint(stack)):
        yield hint.format(depends_on_scale)


def gap_warning(gap: float, most_iterations: int, options: SolveOptions) -> str:
    if most_iterations >= options.max_iter:
        way_out = f"raise --max-iter from {options.max_iter}"
    else:
        way_out = "the gap has stopped falling, so raise --tol or, for tiles, --max-memory"
    return (
        f"not converged: the gap is {gap:.1e}, above --tol {options.tol:g}, so the output is the "
        f"best picture so far; {way_out}"
    )


def _range_hint(stack: Stack) -> str | None:
    dtype = stack.pixels.dtype
    if dtype.itemsize == 1 or not (extremes := value_range(stack)):
        return None
    low, high = extremes
    span = max(high, 0) - min(low, 0)
    least = LEAST_FLOAT_SHARE if dtype.kind == "f" else LEAST_INTEGER_SHARE
    if not 0 < span < math.inf or least < span / stack.full_scale < MOST_SHARE:
        return None
    fitting = f"{float(f'{span:.3g}'):g}" if dtype.kind == "f" else 2 ** int(span).bit_length() - 1
    return (
        f"the values run from {low:g} to {high:g}, but {{}} relative to a full scale of "
        f"{stack.full_scale:.10g}; set the real one with --range, such as --range {fitting}"
    )
