"""`denoise` for NumPy arrays."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfdenoise.imaging.arrays.stack import ImageSolution, Stack
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.wording import with_arguments
from tfdenoise.models.results import shortfall
from tfdenoise.problem.solution import Array, ConvergenceWarning
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, DEFAULT_TOL, SolveOptions


def denoise(
    image: ArrayLike,
    *,
    order: int | None = None,
    lam: float | None = None,
    channel_axis: int | None = None,
    tol: float = DEFAULT_TOL,
    solver: str = "auto",
    operator: str = "graph",
    norm: int = 1,
    data_range: float | None = None,
    sigma: float | None = None,
    strength: float = 1.0,
    chroma_strength: float | None = None,
    mosaic: bool | None = None,
    specks: bool = False,
    stripes: str | None = None,
    across_time: bool = False,
    nodata: float | None = None,
    depth: int | str | None = None,
    spacing: tuple[float, float, float] | None = None,
    step: str = "bb",
    max_iter: int = DEFAULT_MAX_ITER,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Array:
    """Denoise a picture or a volume, and return an array of the same shape and dtype.

    With `order` or `lam`, each channel y becomes the minimiser of ½‖y − β‖² + λ Σ ‖D_j β‖_p. With
    neither, the model and its strength are chosen from the picture. Solving stops when the relative
    duality gap is at most `tol`; if `max_iter` comes first, a `ConvergenceWarning` says so.

    Args:
        image: Integers or floats, with two axes (a picture) or three (a volume) beside the channel
            axis. NaNs and infinities influence nothing and come back unchanged.
        order: The paper's k, 0 to 3: piecewise constant, linear, quadratic or cubic. It is 0 if
            only `lam` is given.
        lam: λ, with intensities divided by `data_range`. If only `order` is given, it is chosen.
        channel_axis: The axis of the channels. Without it, an RGB array is taken for a volume.
        tol: The relative duality gap at which to stop.
        solver: "auto", "gdga", "spectral", or a baseline: "admm", "special-admm" or "newton".
        operator: "graph" for the grid's graph operator, or "axis" for differences along each axis.
        norm: 1 sums absolute values. 2 takes the Euclidean norm over a pixel's directions.
        data_range: The full scale. The default is 2^bits − 1 for integers and 1 for floats.
        sigma: The noise level in the picture's units, in place of the estimate.
        strength: Multiplies the smoothing that was chosen.
        spacing: The voxel size (Z, Y, X) of a volume.
        step: GDGA's step rule: "bb" (Barzilai-Borwein) or "fixed" (the theorem's).
        max_iter: The most iterations for one solve.
        threads: How many threads to use. The default is every core.
        max_memory: Bytes beyond which the picture is solved in tiles. The default is a share of
            what is free.

    Raises:
        ValueError: If the array or an option is not valid.
    """
    return _solve(**locals()).beta


def denoise_with_history(
    image: ArrayLike,
    *,
    order: int | None = None,
    lam: float | None = None,
    channel_axis: int | None = None,
    tol: float = DEFAULT_TOL,
    solver: str = "auto",
    operator: str = "graph",
    norm: int = 1,
    data_range: float | None = None,
    sigma: float | None = None,
    strength: float = 1.0,
    chroma_strength: float | None = None,
    mosaic: bool | None = None,
    specks: bool = False,
    stripes: str | None = None,
    across_time: bool = False,
    nodata: float | None = None,
    depth: int | str | None = None,
    spacing: tuple[float, float, float] | None = None,
    step: str = "bb",
    max_iter: int = DEFAULT_MAX_ITER,
    threads: int | None = None,
    max_memory: int | None = None,
) -> ImageSolution:
    """Like `denoise`, but return the picture as `beta`, with its gap, error bound and history."""
    return _solve(**locals())


def _solve(
    image: ArrayLike,
    channel_axis: int | None,
    solver: str,
    step: str,
    tol: float,
    max_iter: int,
    **choices: Any,
) -> ImageSolution:
    array = np.asarray(image)
    if np.ma.is_masked(image):
        raise ValueError("masks of masked arrays are not read; mark missing pixels with NaN")
    last = array[..., np.newaxis] if channel_axis is None else np.moveaxis(array, channel_axis, -1)
    if last.ndim not in (3, 4):
        raise ValueError(
            f"image must have 2 or 3 axes beside its channel axis; got shape {array.shape} "
            f"with channel_axis={channel_axis}"
        )
    options = SolveOptions(solver=solver, step=step, tol=tol, max_iter=max_iter)
    frames = last.ndim == 4 and choices["across_time"]
    settings = Settings(volume=last.ndim == 4 and not frames, solve=options, **choices)
    stack = Stack(
        pixels=last[:, np.newaxis] if frames else last[(np.newaxis,) * (5 - last.ndim)],
        full_scale=2 ** (8 * array.itemsize) - 1 if array.dtype.kind in "ui" else 1.0,
        rgb=last.shape[-1] == 3,
    )
    solution = denoise_stack(stack, settings)
    advice = tuple(map(with_arguments, solution.warnings))
    for warning in advice:
        warnings.warn(warning, stacklevel=3)
    if not solution.converged:
        if_stalled = "it has stopped falling, so raise tol or, for tiles, max_memory"
        warnings.warn(shortfall(solution, options, if_stalled), ConvergenceWarning, stacklevel=3)
    beta = solution.beta.reshape(last.shape)
    beta = beta[..., 0] if channel_axis is None else np.moveaxis(beta, -1, channel_axis)
    return replace(solution, beta=beta, warnings=advice)
