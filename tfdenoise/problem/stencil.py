"""Grid problems on the compiled, matrix-free path."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.penalties.penalty import Penalty
from tfdenoise.problem.problem import Certificate, Move, Problem, Stride
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.padding import run_up, transform_shape

# Outside these magnitudes the sums of squares could leave the range of float32.
FLOAT32_PEAKS = (1e-9, 1e9)
# Data that vary by less than this share of their size would lose their detail in float32.
FLOAT32_CONTRAST = 1e-3


class StencilOperator(GridOperator):
    """A grid operator whose products are compiled stencils, in the precision of their argument."""

    @property
    def layout(self) -> tuple[Any, ...]:
        """The grid as the kernels take it."""
        return self.shape, self.scales, self.order, self.per_axis

    def apply(self, beta: Array) -> Array:
        out = np.empty(self.dual_shape, beta.dtype)
        compiled().apply(self.layout, np.ascontiguousarray(beta), out)
        return out

    def adjoint(self, dual: Array) -> Array:
        out = np.empty(self.shape, dual.dtype)
        compiled().adjoint(self.layout, np.ascontiguousarray(dual), out)
        return out


class StencilProblem(Problem):
    """A grid problem whose sweeps are fused loops, shared between `threads` threads."""

    operator: StencilOperator

    def __init__(self, y: Array, operator: StencilOperator, penalty: Penalty, threads: int) -> None:
        super().__init__(np.ascontiguousarray(y), operator, penalty)
        self._kernels = compiled()
        weights = penalty.weights
        if weights is not None:
            weights = np.ascontiguousarray(np.broadcast_to(weights, operator.dual_shape))
        self._arguments = (operator.layout, (penalty.lam, penalty.p == 2, weights), threads)
        self._data = self.y  # In the precision of the sweeps that want it so.
        self._work: Array = np.empty(0)

    @property
    def dtype(self) -> type[np.floating[Any]]:
        low, high = FLOAT32_PEAKS
        fits = low < self.peak < high and self.penalty.lam < high
        contrast = self.extent[1] - self.extent[0]
        return np.float32 if fits and contrast > FLOAT32_CONTRAST * self.peak else np.float64

    def varied(self, y: Array, penalty: Penalty) -> Problem:
        return StencilProblem(y, self.operator, penalty, self._arguments[-1])

    def settle(self, beta: Array, dual: Array) -> None:
        beta.fill(0)
        self.ascend(beta, dual, 0.0, False)  # A step of 0 only projects, and needs no copy.
        self._kernels.adjoint(self.operator.layout, dual, beta)
        np.subtract(self.y, beta, out=beta)

    def ascend(self, beta: Array, dual: Array, step: float, curvature: bool) -> Move:
        return Move(*self._kernels.ascend(*self._arguments, beta, dual, step, curvature))

    def alternate(self, beta: Array, dual: Array, strides: Sequence[Stride]) -> None:
        if self._data.dtype != beta.dtype:
            self._data = self.y.astype(beta.dtype, copy=False)
        self._kernels.alternate(*self._arguments, self._data, beta, dual, tuple(strides))

    def split(self, beta: Array, state: Array, rho: float, keep: float, push: float) -> None:
        arguments = (*self._arguments, self.y, beta, state)
        lengths = transform_shape(self.operator, rho)
        if lead := run_up(self.operator, rho):
            self._kernels.split_streamed(*arguments, lengths[1], lead, rho, keep, push)
            return
        # The first axis is padded strip by strip, so it needs no room here.
        shape = (len(beta), *lengths[1:])
        if self._work.shape != shape or self._work.dtype != beta.dtype:
            self._work = np.empty(0)  # Frees the old array first.
            self._work = np.empty(shape, beta.dtype)
        self._kernels.split(*arguments, self._work, lengths, rho, keep, push)

    def certify_within(self, beta: Array, dual: Array, box: tuple[slice, ...]) -> Certificate:
        box = box or tuple(slice(0, size) for size in beta.shape)
        corners = tuple(span.start for span in box), tuple(span.stop for span in box)
        return Certificate(*self._kernels.certify(*self._arguments, self.y, beta, dual, *corners))


def grid_problem(
    y: Array,
    *,
    order: int,
    lam: float,
    kind: str = "graph",
    norm: int = 1,
    scales: tuple[float, ...] | None = None,
    missing: Array | None = None,
    weights: Array | None = None,
    threads: int = 1,
) -> Problem:
    """The paper's model on a 2-D or 3-D float array, compiled if the extension is there.

    `weights` are those of the rows, in place of the ones that follow from `missing`.
    """
    operator = (StencilOperator if compiled() else GridOperator)(y.shape, order, kind, scales)
    penalty = Penalty(lam, norm, operator.row_weights(missing) if weights is None else weights)
    if isinstance(operator, StencilOperator):
        problem: Problem = StencilProblem(y, operator, penalty, threads)
    else:
        problem = Problem(y, operator, penalty)
    problem.holed = missing is not None and bool(missing.any())
    return problem
