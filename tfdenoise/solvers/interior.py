"""A primal-dual interior-point method on the dual, after Kim et al. and Mehrotra."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from tfdenoise.problem.operators.linear import Operator
from tfdenoise.problem.problem import Certifiable, Certificate, dot
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.saddle import Solve
from tfdenoise.solvers.iterate import Iterate

NAME = "interior"
# Steps stop at this share of the way to the boundary.
CAUTION = 0.99
# The slacks of u's upper and lower bounds are r − SIDES·u.
SIDES = np.array([[1.0], [-1.0]])
# Once the path's own gap is this far below the certified one, rounding holds the latter up.
EXHAUSTED = 1e-6
MOST_ITERATIONS = 150
# A warm start draws u back from its bounds by this share. Less is better for steps in λ below 1.5,
# and more for steps above 3.
RETREAT = 0.05
# Rows are told apart at the end of the path: from the first of these relative gaps to the second.
LATE_GAPS = (1e-10, 1e-13)


class Boxed(Certifiable, Protocol):
    """A problem with a quadratic loss, whose dual is bounded by a box."""

    @property
    def operator(self) -> Operator: ...

    @property
    def radius(self) -> Array:
        """The bounds on the last entries of u. Any rows before those are equations."""

    def first_point(self) -> tuple[Array, Array]:
        """A β, and a guess above 0 at the positive and the negative part of the optimal Dβ."""

    def factorise(self, W: Array) -> Solve:
        """The Newton system, given its diagonal at the bounded rows."""

    def magnitude(self, beta: Array) -> float:
        """About twice the loss at the minimiser, judged from β."""

    def unexplained(self, beta: Array, dual: Array, remainder: Array) -> Array:
        """Minus the Lagrangian's gradient in β, at u = `dual` + `remainder`."""

    def best_near(
        self, beta: Array, differences: Array, dual: Array, remainder: Array
    ) -> tuple[Certificate, Array]:
        """β, or a better point whose Dβ is nearer to `differences`, after its certificate."""


class _Point(NamedTuple):
    """u is `dual` plus a `remainder` below an ulp. Its multipliers are the two `parts` of Dβ."""

    beta: Array
    dual: Array
    remainder: Array
    slacks: Array
    parts: Array

    @property
    def gap(self) -> float:
        return dot(self.slacks, self.parts)


def interior(problem: Boxed, start: Iterate) -> Iterator[Iterate]:
    """Predictor-corrector steps, whose number hardly depends on the condition of D.

    `start` is used only if this method made it.
    """
    point = _starting_point(problem, start)
    for iteration in count(1):
        path_gap = point.gap
        point, step = _advance(problem, point)
        beta, dual, remainder, _, parts = point
        certificate, best = problem.best_near(beta, parts[:1] - parts[1:], dual, remainder)
        spent = path_gap <= EXHAUSTED * min(certificate.gap, problem.magnitude(beta))
        iterate = Iterate(
            best, dual, NAME, step, final=spent or not step or iteration == MOST_ITERATIONS
        )
        iterate.certificate = certificate
        yield iterate


def active_rows(problem: Boxed, start: Iterate) -> Array:
    """Where the exact minimiser's Dβ is not 0.

    No threshold on one iterate tells that. But towards the end of the path such a row stays as it
    is, while the others fall with the gap, or with its root where both sides of a bound vanish.
    """
    point, marks = _starting_point(problem, start), []
    for gap in LATE_GAPS:
        for _ in range(MOST_ITERATIONS):
            point, step = _advance(problem, point)
            if not step or point.gap <= gap * problem.magnitude(point.beta):
                break
        marks.append((point.parts.max(axis=0), point.gap))
    (before, first_gap), (after, last_gap) = marks
    return np.flatnonzero(after > before * (last_gap / first_gap) ** 0.25)


def _starting_point(problem: Boxed, start: Iterate) -> _Point:
    dual, remainder = np.zeros((2, *problem.operator.dual_shape))
    bounded = slice(-len(problem.radius), None)
    if start.solver != NAME:
        beta, parts = problem.first_point()
        return _Point(beta, dual, remainder, np.stack([problem.radius] * 2), parts)
    dual = start.dual * (1 - RETREAT) / max(1, (abs(start.dual[0, bounded]) / problem.radius).max())
    slacks = problem.radius - SIDES * dual[:, bounded]
    parts = np.maximum(SIDES * problem.operator.apply(start.beta)[:, bounded], 0)
    parts += problem.certify(start.beta, dual).gap / parts.size / slacks
    return _Point(start.beta, dual, remainder, slacks, parts)


def _advance(problem: Boxed, point: _Point) -> tuple[_Point, float]:
    """The next point and the step to it, which is 0 if rounding has ruined the direction."""
    beta, dual, remainder, slacks, parts = point
    solve = problem.factorise((parts / slacks).sum(axis=0))
    unexplained = problem.unexplained(beta, dual, remainder)
    system = solve, unexplained[0], problem.operator.apply(beta)[0], slacks, parts
    *_, d_slacks, d_parts, step = _direction(*system, np.zeros_like(parts))
    centring = (dot(slacks + step * d_slacks, parts + step * d_parts) / point.gap) ** 3
    target = centring * point.gap / parts.size - d_slacks * d_parts
    d_beta, d_u, d_slacks, d_parts, step = _direction(*system, target)
    if not np.isfinite(step * (d_beta.sum() + d_parts.sum())):
        return point, 0.0
    return _Point(
        beta + step * d_beta,
        *_two_sum(dual, remainder + step * d_u),
        slacks + step * d_slacks,
        parts + step * d_parts,
    ), step


def _direction(
    solve: Solve, unexplained: Array, rows: Array, slacks: Array, parts: Array, target: Array
) -> tuple[Array, Array, Array, Array, float]:
    """Newton's step towards slacks·parts = target, and how much of it keeps both positive."""
    wanted, equations = target / slacks, len(rows) - slacks.shape[1]
    d_beta, d_u = solve(unexplained, np.pad(wanted[0] - wanted[1], (equations, 0)) - rows)
    d_slacks = -SIDES * d_u[equations:]
    d_parts = wanted - parts - parts * d_slacks / slacks
    steepest = -min((d_slacks / slacks).min(), (d_parts / parts).min())
    return d_beta, d_u, d_slacks, d_parts, CAUTION / max(float(steepest), CAUTION)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b rounded, and what the rounding lost."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)
