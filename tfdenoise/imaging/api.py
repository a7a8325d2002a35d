"""`denoise` for NumPy arrays."""

import warnings
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from tfdenoise.imaging.arrays.stack import ImageSolution
from tfdenoise.imaging.early import EarlyWarnings
from tfdenoise.imaging.intake import Intake
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.wording import with_arguments
from tfdenoise.models.results import shortfall
from tfdenoise.problem.solution import Array, ConvergenceWarning
from tfdenoise.solvers.options import DEFAULT_MAX_ITER, DEFAULT_TOL


def denoise(
    image: ArrayLike,
    *,
    order: int | None = None,
    lam: float | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    tol: float = DEFAULT_TOL,
    solver: str = "auto",
    operator: str = "graph",
    norm: int = 1,
    data_range: float | None = None,
    sigma: float | None = None,
    strength: float = 1.0,
    chroma_strength: float | None = None,
    grain: float = 0.0,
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
    max_memory: int | str | None = None,
) -> Array:
    """Denoise a picture or a volume, and return an array of the same shape and dtype.

    With `order` or `lam`, each channel y becomes the minimiser of ½‖y − β‖² + λ Σ ‖D_j β‖_p. With
    neither, the model and its strength are chosen from the picture. Solving stops when the relative
    duality gap is at most `tol`; if `max_iter` comes first, a `ConvergenceWarning` says so. What
    the command would warn of, such as specks or data far from full scale, is a `UserWarning`.

    Args:
        image: Integers or floats, with two axes (a picture) or three (a volume) beside the channel
            axis, or with those that `axes` names. NaNs, infinities and masked samples influence
            nothing and come back unchanged. An xarray's dimensions name its axes, and a Pillow
            image's palette is expanded.
        order: The paper's k, 0 to 3: piecewise constant, linear, quadratic or cubic. It is 0 if
            only `lam` is given.
        lam: λ, with intensities divided by `data_range`. If only `order` is given, it is chosen.
        channel_axis: The axis of the channels. Without it, an RGB array is taken for a volume.
        axes: A letter for each axis, in any order: Y and X, and any of T (time), Z (depth) and C
            (channels). Depth makes a volume; frames are denoised one by one.
        tol: The relative duality gap at which to stop.
        solver: "auto", "gdga", "spectral", or a baseline: "admm", "special-admm" or "newton".
        operator: "graph" for the grid's graph operator, or "axis" for differences along each axis.
        norm: 1 sums absolute values. 2 takes the Euclidean norm over a pixel's directions.
        data_range: The full scale. The default is 2^bits − 1 for integers and 1 for floats.
        sigma: The noise level in the picture's units, in place of the estimate.
        strength: Multiplies the smoothing that was chosen.
        chroma_strength: The automatic mode's strength for colour differences, if not `strength`.
        grain: The share, from 0 to 1, of the removed brightness noise to put back.
        mosaic: Whether a grey picture is a 2×2 colour mosaic. The automatic mode notices that.
        specks: First replace hot, dead and salt-and-pepper samples.
        stripes: First remove offsets along "rows", "columns" or "both".
        across_time: Let frames help each other. A third axis without a name is then time.
        nodata: Samples of this value are missing.
        depth: 8 or 16 for integers with full scale at full scale, or "float" for float32 in the
            input's own numbers, in place of the input's dtype.
        spacing: The voxel size (Z, Y, X) of a volume.
        step: GDGA's step rule: "bb" (Barzilai-Borwein) or "fixed" (the theorem's).
        max_iter: The most iterations for one solve.
        threads: How many threads to use. The default is every core.
        max_memory: Bytes, or a size such as "1G", beyond which the picture is solved in tiles. The
            default is a share of what is free.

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
    axes: str | None = None,
    tol: float = DEFAULT_TOL,
    solver: str = "auto",
    operator: str = "graph",
    norm: int = 1,
    data_range: float | None = None,
    sigma: float | None = None,
    strength: float = 1.0,
    chroma_strength: float | None = None,
    grain: float = 0.0,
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
    max_memory: int | str | None = None,
) -> ImageSolution:
    """Like `denoise`, but return the picture as `beta`, with its gap, error bound and history."""
    return _solve(**locals())


def _solve(
    image: ArrayLike, axes: str | None, channel_axis: int | None, **options: Any
) -> ImageSolution:
    intake = Intake(image, axes, channel_axis, frames=bool(options["across_time"]))
    stack = intake.stack
    # A named depth of 1 makes no volume, which leaves the paper's third axis free for time.
    flat = axes is not None and stack.pixels.shape[1] == 1 and options["spacing"] is None
    settings = Settings.of(volume="Z" in intake.axes and not flat, **options)
    early = EarlyWarnings()
    solution = denoise_stack(stack, settings, progress=early)
    advice = (*intake.warnings(), *map(with_arguments, solution.warnings))
    for warning in early.unsaid(advice):
        warnings.warn(warning, stacklevel=3)
    if not solution.converged:
        if_stalled = "it has stopped falling, so raise tol or, for tiles, max_memory"
        message = shortfall(solution, settings.solve, if_stalled)
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return replace(solution, beta=intake.like_input(solution.beta, settings), warnings=advice)
