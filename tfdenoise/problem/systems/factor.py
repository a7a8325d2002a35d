"""Sparse factorisations of the systems that ADMM and the interior-point method solve."""

from collections.abc import Callable

import numpy as np

from tfdenoise.problem.operators.grid import GridOperator
from tfdenoise.problem.operators.linear import Operator, Sparse, SparseOperator
from tfdenoise.problem.solution import Array
from tfdenoise.problem.systems.dissection import nested_dissection

# In I + ρAᵀA, the identity is lost in rounding as ρ‖A‖² nears 1e16.
WORST_CONDITION = 1e13
# Entries of the factors for each unit of a dissection's fill, measured at 512² and order 3.
ENTRIES_PER_FILL = 8
# 6 GB. Not far above, SuperLU's 32-bit indices overflow.
MOST_ENTRIES = 500_000_000


def factorise(
    rows: Sparse, rho: Array | float, order: Array | None = None
) -> Callable[[Array], Array]:
    """Factorise I + AᵀρA, and return the function that solves with it.

    Args:
        rows: A.
        rho: A number, or one for each row.
        order: The order in which to eliminate the unknowns. The default is by minimum degree.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size = rows.shape[1]
    pivots = np.arange(size) if order is None else order
    rows = rows[:, pivots]
    scaled = sparse.diags_array(np.broadcast_to(rho, rows.shape[:1])) @ rows
    factors = splu(
        sparse.csc_array(sparse.eye_array(size) + rows.T @ scaled),
        permc_spec="MMD_AT_PLUS_A" if order is None else "NATURAL",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    def solve(rhs: Array) -> Array:
        columns = rhs.reshape(size, -1)
        solution = np.empty(columns.shape)
        solution[pivots] = factors.solve(columns[pivots])
        return solution.reshape(rhs.shape)

    return solve


def elimination_order(operator: Operator, lower: int = 0) -> Array | None:
    """A good order for `factorise`, for `operator` or one that is `lower` orders below it."""
    if not isinstance(operator, GridOperator):
        return None
    reach = operator.order + 1 - lower
    if reach == 0:
        return None
    order, fill = nested_dissection(operator.shape, reach)
    if ENTRIES_PER_FILL * fill > MOST_ENTRIES:
        raise ValueError(
            f"factorising {'×'.join(map(str, operator.shape))} pixels at order {operator.order} "
            f"would take about {12 * ENTRIES_PER_FILL * fill / 1e9:.0f} GB; use the solver auto"
        )
    # Minimum degree wins only on the five-point stencil, by a quarter.
    return None if reach == 1 and len(operator.shape) == 2 else order


class FactorisedOperator(SparseOperator):
    """One matrix, whose ADMM system is factorised once for each ρ, and for all channels."""

    def __init__(self, matrix: Sparse, channels: int) -> None:
        super().__init__([matrix], channels)
        self._factorised: tuple[float, Callable[[Array], Array]] | None = None

    def solve_shifted(self, rho: float, rhs: Array) -> Array:
        # Beyond `safe` the answer is approximate, which `Problem.split` allows if it errs short.
        safe = min(rho, WORST_CONDITION / (self.norm_squared or 1))
        if not self._factorised or self._factorised[0] != safe:
            self._factorised = safe, factorise(self.factors[0], safe)
        return safe / rho * self._factorised[1](rhs.T).T
