"""Warnings about what only the command has: `--volume`, `--reference` and its way to stop."""

from collections.abc import Iterator

from tfdenoise.imaging.advice import range_hint
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.solvers.options import SolveOptions

NOT_CONVERGED = "not converged"


def advice(stack: Stack, settings: Settings, *, measured: bool) -> Iterator[str]:
    """`measured` says that PSNR and SSIM will be taken, which depend on full scale as λ does."""
    times, depth = stack.pixels.shape[:2]
    if settings.volume and depth == 1:
        how = f"its {times:,} frames are" if times > 1 else "it is"
        yield f"--volume finds no depth axis, so {how} denoised in 2-D"
    if measured and not settings.lam and not settings.data_range:
        yield from range_hint(Pages(stack, settings), "PSNR and SSIM are")


def gap_warning(gap: float, most_iterations: int, options: SolveOptions) -> str:
    if most_iterations >= options.max_iter:
        way_out = f"raise --max-iter from {options.max_iter}"
    else:
        way_out = "the gap has stopped falling, so raise --tol or, for tiles, --max-memory"
    return (
        f"{NOT_CONVERGED}: the gap is {gap:.1e}, above --tol {options.tol:g}, so the output is the "
        f"best picture so far; {way_out}"
    )
