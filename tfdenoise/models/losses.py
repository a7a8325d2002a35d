"""Ready-made losses for `gdga`."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tfdenoise.models.inputs import finite_array, finite_matrix
from tfdenoise.problem.checks import check_number
from tfdenoise.problem.loss import Loss
from tfdenoise.problem.operators.linear import norm_squared_bound
from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array

# With more unknowns, the eigenvalues of AᵀA take too long, and bounds stand in for them.
MOST_EIGENVALUES = 2000
EIGENVALUE_ERROR = 1e-12


def weighted_squares(y: ArrayLike, weights: ArrayLike = 1.0) -> Loss:
    """f(β) = ½ Σ w_i (β_i − y_i)², for weights above 0. Its inner loop has a closed form."""
    data = finite_array("y", y)
    w = _broadcast("weights", weights, data.shape)
    if w.min() <= 0:
        raise ValueError("weights must be above 0, or the loss is not strongly convex")
    return Loss(
        convexity=float(w.min()),
        smoothness=float(w.max()),
        value=lambda beta: dot(w * (beta - data), beta - data) / 2,
        gradient=lambda beta: w * (beta - data),
        conjugate_gradient=lambda slope: data + slope / w,
        start=data,
    )


def huber_ridge(
    y: ArrayLike, *, delta: float, ridge: float, centre: ArrayLike = 0.0, axis: int | None = None
) -> Loss:
    """f(β) = Σ h(β_i − y_i) + ridge·‖β − centre‖²/2, which outliers in y hardly move.

    Args:
        y: The data.
        delta: h(r) is r²/2 up to |r| = delta, and goes on in a straight line.
        ridge: Above 0. It makes f strongly convex, and a larger one is solved sooner.
        centre: What the ridge pulls towards: a number, or an array in the shape of β.
        axis: An axis of y that runs over repeated measurements. Their losses are averaged, and
            each is one term of a finite sum.
    """
    check_number("delta", delta)
    check_number("ridge", ridge)
    data = finite_array("y", y)
    if axis is not None and not (isinstance(axis, Integral) and -data.ndim <= axis < data.ndim):
        raise ValueError(f"axis must be one of the {data.ndim} axes of y; got {axis!r}")
    frames = data[np.newaxis] if axis is None else np.moveaxis(data, axis, 0).copy()
    anchor = _broadcast("centre", centre, frames.shape[1:])

    def value(beta: Array) -> float:
        errors = beta - frames
        pulls = errors.clip(-delta, delta)
        huber = dot(pulls, errors - pulls / 2) / len(frames)
        return huber + ridge * dot(beta - anchor, beta - anchor) / 2

    def gradient(beta: Array) -> Array:
        return (beta - frames).clip(-delta, delta).mean(axis=0) + ridge * (beta - anchor)

    def term_gradient(beta: Array, term: int) -> Array:
        return (beta - frames[term]).clip(-delta, delta) + ridge * (beta - anchor)

    return Loss(
        convexity=ridge,
        smoothness=1 + ridge,
        value=value,
        gradient=gradient,
        terms=len(frames),
        term_gradient=term_gradient,
        start=np.median(frames, axis=0),
    )


def least_squares(features: Any, targets: ArrayLike, *, ridge: float = 0.0) -> Loss:
    """f(β) = ‖Aβ − b‖²/2M + ridge·‖β‖²/2: a regression, with one term for each of M samples.

    Args:
        features: A, dense or sparse, with a row for each sample.
        targets: b.
        ridge: It may be 0 if A has at most 2,000 columns, and they are independent.
    """
    check_number("ridge", ridge, zero=True)
    b = finite_array("targets", targets, ("samples",))
    if sparse.issparse(features):
        A = finite_matrix("features", features)
        A.sum_duplicates()
    else:
        A = finite_array("features", features, ("samples", "unknowns"))
    terms, unknowns = A.shape
    if terms != len(b):
        raise ValueError(f"features has {terms} rows, and targets has {len(b)}")
    lowest, highest = _curvatures(A)
    if not lowest + ridge > 0:
        raise ValueError("the features are not known to be independent; give a ridge above 0")

    def value(beta: Array) -> float:
        errors = A @ beta - b
        return dot(errors, errors) / (2 * terms) + ridge * dot(beta, beta) / 2

    def term_gradient(beta: Array, term: int) -> Array:
        if isinstance(A, np.ndarray):
            row = A[term]
        else:
            row, entries = np.zeros(unknowns), slice(*A.indptr[term : term + 2])
            row[A.indices[entries]] = A.data[entries]
        return (row @ beta - b[term]) * row + ridge * beta

    return Loss(
        convexity=lowest + ridge,
        smoothness=highest + ridge,
        value=value,
        gradient=lambda beta: A.T @ (A @ beta - b) / terms + ridge * beta,
        terms=terms,
        term_gradient=term_gradient,
        term_smoothness=float((A * A).sum(axis=1).max()) + ridge,
        start=np.zeros(unknowns),
    )


def _curvatures(A: Any) -> tuple[float, float]:
    """Bounds on the eigenvalues of AᵀA/M."""
    terms = A.shape[0]
    if min(A.shape) > MOST_EIGENVALUES:
        return 0.0, norm_squared_bound(A) / terms
    tall = terms >= A.shape[1]
    gram = A.T @ A if tall else A @ A.T
    eigenvalues = np.linalg.eigvalsh(gram.toarray() if sparse.issparse(gram) else gram) / terms
    margin = EIGENVALUE_ERROR * float(eigenvalues[-1])
    return max(float(eigenvalues[0]) - margin, 0.0) * tall, float(eigenvalues[-1]) + margin


def _broadcast(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = finite_array(name, values)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} must fit the shape {shape}; got {array.shape}") from None
