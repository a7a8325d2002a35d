"""Checks on the arrays that users pass in. Each returns the array in the form that is solved."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tfdenoise.problem.checks import as_float, check_choice, check_count, check_number
from tfdenoise.problem.operators.linear import Sparse
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.options import SOLVERS, SolveOptions


def finite_array(name: str, values: ArrayLike, axes: tuple[str, ...] | None = None) -> Array:
    """A float64 copy of real, finite numbers, with the `axes` that are named, if any are."""
    array = _floats(name, values, axes)
    _refuse(name, array, ~np.isfinite(array))
    return array


def array_with_gaps(name: str, values: ArrayLike, axes: tuple[str, ...]) -> Array:
    """Like `finite_array`, but NaN stands for a gap, and for a masked entry."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, _numbers(name, values.data))
    array = _floats(name, values, axes)
    _refuse(name, array, np.isinf(array))
    return array


def _floats(name: str, values: ArrayLike, axes: tuple[str, ...] | None) -> Array:
    array = _numbers(name, values)
    if axes and array.ndim != len(axes):
        raise ValueError(f"{name} must have the shape ({', '.join(axes)}); got {array.shape}")
    if not array.size:
        raise ValueError(f"{name} is empty")
    return np.array(array, np.float64, order="C")


def _refuse(name: str, array: Array, wrong: Array) -> None:
    if wrong.any():
        place = np.argwhere(np.atleast_1d(wrong))[0]
        value = np.atleast_1d(array)[tuple(place)]
        raise ValueError(f"{name} must be finite; it has {value} at {place.tolist()}")


def _numbers(name: str, values: ArrayLike) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them or leave them out")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be an array, and its rows differ in length") from error
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers; got the type {array.dtype}")
    return array


def finite_matrix(name: str, matrix: Any) -> Sparse:
    """A sparse or dense matrix of real, finite numbers as a CSR array."""
    if not sparse.issparse(matrix):
        return sparse.csr_array(finite_array(name, matrix, ("rows", "columns")))
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have the shape (rows, columns); got {matrix.shape}")
    matrix = sparse.csr_array(matrix)
    if not np.isfinite(_numbers(name, matrix.data)).all():
        raise ValueError(f"{name} must be finite; it has NaNs or infinities")
    return matrix.astype(np.float64)


def whole_numbers(name: str, values: ArrayLike) -> Array:
    """Integers. Floats that are whole, as `numpy.loadtxt` gives them, will do."""
    array = _numbers(name, values)
    if array.dtype.kind == "b" or not ((array == np.round(array)) & (abs(array) < 2**62)).all():
        raise ValueError(f"{name} must hold whole numbers")
    return array.astype(np.intp)


def read_weights(
    weights: ArrayLike | None, count: int, noun: str, unused: Array | bool = False
) -> Array:
    """One weight, 0 or more, for each edge, group or point. The default is 1; if `unused`, 0."""
    array = np.ones(count) if weights is None else _numbers("weights", weights).astype(np.float64)
    if array.shape != (count,):
        raise ValueError(f"weights must have one entry per {noun}, {count}; got {array.shape}")
    array = np.where(unused, 0.0, array)
    if not ((array >= 0) & (array < math.inf)).all():
        raise ValueError("weights must be finite, and 0 or more")
    return array


def lam_list(lams: ArrayLike) -> list[float]:
    values = finite_array("lams", lams, ("values",)).tolist()
    check_number("each of lams", min(values), zero=True)
    return values


def trend_options(
    order: int, lam: float | None, solver: str, tol: float, max_iter: int
) -> SolveOptions:
    """Check what the trend filters of signals and graphs share."""
    check_count("order", order, least=0)
    if lam is not None:
        check_number("lam", lam, zero=True)
    check_choice("solver", solver, [name for name in SOLVERS if name != "spectral"])
    return SolveOptions(solver=solver, tol=tol, max_iter=max_iter)


def check_p(p: object) -> None:
    """Require a norm for which the paper proves its error bound."""
    if not (as_float(p) == 1 or as_float(p) >= 2):
        raise ValueError(f"p must be 1, or from 2 to numpy.inf; got {p!r}")
