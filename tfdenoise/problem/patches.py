"""Rows of D that transform groups of similar patches, and the problems made of them."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise._kernels import compiled
from tfdenoise.problem.operators.linear import Operator, Sparse
from tfdenoise.problem.penalties.ellipsoids import EllipsoidPenalty
from tfdenoise.problem.problem import Certificate, Move, Problem, dot
from tfdenoise.problem.solution import Array

SIDE = 8
AREA = SIDE * SIDE
# The compiled sweeps are made for groups of this many patches.
GROUP = 8
# The NumPy path transforms this many groups at a time, which bounds its temporaries.
CHUNK = 256
# In units of the noise level. Larger values leave float32 too few digits for the noise.
FLOAT32_PEAK = 1e4


@cache
def patch_dct() -> Array:
    """The orthonormal 2-D DCT-II, from a flattened patch to (column, row) frequencies."""
    frequency, position = np.ogrid[:SIDE, :SIDE]
    line = np.cos(np.pi * frequency * (position + 0.5) / SIDE)
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    return np.einsum("ux,vy->uvyx", line, line).reshape(AREA, AREA)


@cache
def haar(size: int) -> Array:
    """The orthonormal Haar transform for a power of 2. Row 0 is the mean."""
    if size == 1:
        return np.ones((1, 1))
    matrix = np.kron(np.eye(2), haar(size // 2))
    heads = [0, size // 2]
    matrix[heads] = np.array([[1, 1], [1, -1]]) @ matrix[heads] / math.sqrt(2)
    return matrix


def patch_sums(field: Array) -> Array:
    """At each pixel, the sum over the patch that ends there. Outside counts as 0."""
    spares = np.empty((2, *field.shape), field.dtype)
    for turn, (axis, gap) in enumerate(product((-1, -2), (1, 2, 4))):
        source, target = field.swapaxes(axis, -1), spares[turn % 2].swapaxes(axis, -1)
        target[..., :gap] = source[..., :gap]
        np.add(source[..., gap:], source[..., :-gap], out=target[..., gap:])
        field = spares[turn % 2]
    return field


@dataclass(frozen=True)
class Groups:
    """Groups of patches, each patch within one slice of a picture or volume.

    Attributes:
        shape: The grid.
        corners: For each group, the flat index of each patch's first pixel, as int32. The first
            patch anchors the group.
        band: Runs of this many groups share pixels with the run before and after only, so that
            threads can take every other one.
    """

    shape: tuple[int, ...]
    corners: Array
    band: int

    def layout(self, threads: int) -> tuple[Any, ...]:
        """The groups as the kernels take them."""
        return math.prod(self.shape), self.shape[-1], self.corners, self.band, threads

    @property
    def chunks(self) -> list[slice]:
        return [slice(first, first + CHUNK) for first in range(0, len(self.corners), CHUNK)]

    @property
    def offsets(self) -> Array:
        """From a patch's first pixel to each of its pixels."""
        return np.add.outer(np.arange(SIDE) * self.shape[-1], np.arange(SIDE)).ravel()

    def analyse(self, picture: Array, chunk: slice) -> Array:
        """The coefficients, with the axes (group, Haar, frequency)."""
        lines = picture.reshape(-1, self.shape[-1])
        corners = self.corners[chunk]
        patches = sliding_window_view(lines, (SIDE, SIDE))[np.divmod(corners, self.shape[-1])]
        spectra = patches.reshape(-1, AREA) @ patch_dct().T
        return haar(corners.shape[1]) @ spectra.reshape(*corners.shape, AREA)

    def synthesise(self, coefficients: Array, chunk: slice, picture: Array) -> None:
        """Add the adjoint of `analyse` to a C-ordered picture."""
        corners = self.corners[chunk]
        patches = (haar(corners.shape[1]).T @ coefficients).reshape(-1, AREA) @ patch_dct()
        np.add.at(picture.reshape(-1), np.add.outer(corners, self.offsets).ravel(), patches.ravel())

    def cover(self, values: Array) -> Array:
        """At each pixel, the sum of the groups' values over the patches that hold it."""
        repeated = np.repeat(values, self.corners.shape[1])
        at_corners = np.bincount(self.corners.ravel(), repeated, math.prod(self.shape))
        return patch_sums(at_corners.reshape(self.shape).astype(values.dtype, copy=False))

    def means(self, field: Array, patches: slice = slice(None)) -> Array:
        """For each group, the mean of a field over its patches."""
        ends = self.corners[:, patches] + self.offsets[-1]
        return patch_sums(field).ravel()[ends].mean(axis=1) / AREA


class PatchOperator(Operator):
    """For each group, its scale times the orthonormal transform of its patches.

    That makes DᵀD diagonal, so the spectral solver's linear system is a division. Unlike on a grid,
    the first axis of Dβ runs over the groups, which keeps each group's rows together in memory.
    """

    split_cost = 1.0

    def __init__(self, groups: Groups, scales: Array, threads: int = 1) -> None:
        self.groups = groups
        self.scales = scales.astype(np.float32)
        self.shape = groups.shape
        self.dual_shape = (*groups.corners.shape, AREA)
        self.diagonal = groups.cover(self.scales.astype(np.float64) ** 2).copy()
        self.layout = (groups.layout(threads), self.scales)

    @cached_property
    def matrix(self) -> Sparse:
        """Its rows have 64 to 512 entries each, so it suits small pictures only."""
        from scipy import sparse

        pixels = np.add.outer(self.groups.corners, self.groups.offsets).ravel()
        pick = sparse.eye_array(math.prod(self.shape), format="csr")[pixels]
        transform = sparse.csr_array(np.kron(haar(self.dual_shape[1]), patch_dct()))
        return sparse.kron(sparse.diags_array(self.scales), transform, format="csr") @ pick

    @cached_property
    def norm_squared(self) -> float:
        return float(self.diagonal.max())

    def apply(self, beta: Array) -> Array:
        out = np.empty(self.dual_shape, beta.dtype)
        if compiled():
            compiled().patch_apply(*self.layout, np.ascontiguousarray(beta), out)
            return out
        for chunk in self.groups.chunks:
            out[chunk] = self.groups.analyse(beta, chunk) * self.scales[chunk, None, None]
        return out

    def adjoint(self, dual: Array) -> Array:
        out = np.zeros(self.shape)
        for chunk in self.groups.chunks:
            self.groups.synthesise(dual[chunk] * self.scales[chunk, None, None], chunk, out)
        return out

    def solve_shifted(self, rho: float, rhs: Array) -> Array:
        return rhs / (1 + rho * self.diagonal)


class PatchProblem(Problem):
    """½‖y − β‖² + Σ ‖w_j ∘ D_j β‖₂ over the groups j, with a float32 weight for each row."""

    operator: PatchOperator

    def __init__(self, y: Array, operator: PatchOperator, weights: Array) -> None:
        super().__init__(y, operator, EllipsoidPenalty(1.0, 2, weights))

    @cached_property
    def peak(self) -> float:
        """Pixels that no row touches add no rounding error."""
        return float(np.abs(self.y).max(initial=0, where=self.operator.diagonal > 0))

    def at_rows(self, field: Array) -> Array:
        groups = self.operator.groups
        centres = groups.corners[:, 0] + (SIDE // 2) * (groups.shape[-1] + 1)
        return field.ravel()[centres].reshape(-1, 1, 1)


class FusedPatchProblem(PatchProblem):
    """The same problem, with compiled sweeps that hold Dβ for one group at a time."""

    def __init__(self, y: Array, operator: PatchOperator, weights: Array) -> None:
        super().__init__(y, operator, weights)
        self._weights = weights
        multipliers = np.zeros(len(operator.scales))
        self._arguments = (*operator.layout, weights, multipliers)
        self._arrays: list[Array] = []

    @property
    def dtype(self) -> type[np.floating[Any]]:
        return np.float32 if max(map(abs, self.extent)) < FLOAT32_PEAK else np.float64

    def ascend(self, beta: Array, dual: Array, step: float, curvature: bool) -> Move:
        shift = np.zeros_like(beta)
        length, rise = compiled().patch_ascend(*self._arguments, beta, dual, shift, step)
        beta -= shift
        effect = dot(shift, shift)
        bend = dot(shift, self.operator.diagonal * shift) if curvature else 0.0
        return Move(length, effect, bend, rise - effect / 2)

    def split(self, beta: Array, state: Array, rho: float, keep: float, push: float) -> None:
        if not self._arrays or self._arrays[0].dtype != beta.dtype:
            fixed = (self.y, self.operator.diagonal)
            self._arrays = [*(np.ascontiguousarray(a, beta.dtype) for a in fixed), 0 * beta]
        y, diagonal, work = self._arrays
        compiled().patch_split(*self._arguments, y, diagonal, beta, state, work, rho, keep, push)

    def _weigh(self, beta: Array, dual: Array, window: Array | None) -> tuple[float, float, Array]:
        """The penalty, its excess over ⟨u, Dβ⟩, and Dᵀu, which the next call overwrites."""
        shares = np.ones(len(self.operator.scales))
        if window is not None:
            shares *= self.at_rows(window).ravel()
        wide, explained = self._scratch
        wide[...], explained[...] = beta, 0
        penalty, slack = compiled().patch_weigh(*self._arguments, wide, dual, shares, explained)
        return penalty, max(slack, 0.0), explained

    @cached_property
    def _scratch(self) -> Array:
        return np.empty((2, *self.y.shape))

    def certify(self, beta: Array, dual: Array) -> Certificate:
        penalty, slack, unexplained = self._weigh(beta, dual, None)
        removed = np.subtract(self.y, beta, out=self._scratch[0], dtype=np.float64)
        unexplained -= removed
        objective = dot(removed, removed) / 2 + penalty
        return Certificate(objective, dot(unexplained, unexplained) / 2, slack)

    def penalty_within(self, beta: Array, window: Array) -> float:
        return self._weigh(beta, self._weights, window)[0]  # Any dual point will do.

    def explained_by(self, dual: Array, window: Array) -> Array:
        return self._weigh(self.y, dual, window)[2].copy()

    def primal_from(self, dual: Array) -> Array:
        return (self.y - self._weigh(self.y, dual, None)[2]).astype(dual.dtype, copy=False)


def patch_problem(y: Array, operator: PatchOperator, weights: Array) -> PatchProblem:
    """The problem, compiled if the extension is there."""
    return (FusedPatchProblem if compiled() else PatchProblem)(y, operator, weights)
