"""The models, written out from their definitions for a general convex solver."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def rows_by_pixel(shape, order, kind, scales=None):
    """D as one square matrix per direction; a pixel without a row in that direction has zeros."""
    scales = scales or (1,) * len(shape)
    size = int(np.prod(shape))
    basis = np.eye(size).reshape(*shape, size)

    def differences(axis, count):
        rows = np.zeros_like(basis)
        if shape[axis] > count:
            centred = slice(count // 2, count // 2 + shape[axis] - count)
            inner = np.diff(basis, count, axis=axis) * scales[axis] ** count
            np.moveaxis(rows, axis, 0)[centred] = np.moveaxis(inner, axis, 0)
        return rows.reshape(size, size)

    if kind == "axis":
        return [differences(axis, order + 1) for axis in range(len(shape))]
    incidence = [differences(axis, 1) for axis in range(len(shape))]
    power = np.linalg.matrix_power(sum(g.T @ g for g in incidence), (order + 1) // 2)
    return [power] if order % 2 else [g @ power for g in incidence]


def minimiser(y, order, lam, kind="graph", norm=1, scales=None, missing=None, weights=1.0):
    """cvxpy's solution. Rows that touch a `missing` pixel are left out."""
    blocks = rows_by_pixel(y.shape, order, kind, scales)
    if missing is not None:
        blocks = [b * ~b[:, missing.ravel()].any(axis=1, keepdims=True) for b in blocks]
    beta = cp.Variable(y.size)
    rows = cp.vstack([sparse.csr_array(block) @ beta for block in blocks])
    terms = cp.abs(rows) if norm == 1 else cp.norm(rows, 2, axis=0)
    if np.ndim(weights):
        terms = cp.multiply(weights.reshape(terms.shape), terms)
    objective = cp.sum_squares(y.ravel() - beta) / 2 + lam * cp.sum(terms)
    cp.Problem(cp.Minimize(objective)).solve(
        cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
    )
    return beta.value.reshape(y.shape)


def rms(a, b):
    return float(np.sqrt(np.mean((np.asarray(a, float) - b) ** 2)))


def scene(shape, sigma=0.1, seed=0):
    """A ramp, a wave and a step, with Gaussian noise."""
    axes = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    clean = 0.3 + 0.2 * axes[0] + 0.1 * np.sin(6 * axes[-1]) + 0.3 * (sum(axes) > 0.55 * len(axes))
    return clean + sigma * np.random.default_rng(seed).standard_normal(shape)
