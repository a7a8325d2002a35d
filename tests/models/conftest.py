import cvxpy as cp
import numpy as np
import pytest


@pytest.fixture
def agrees():
    """Check a solution against cvxpy's minimiser of `objective`, and check its error bound."""

    def check(solution, variable, objective, within=1e-4):
        cp.Problem(cp.Minimize(objective)).solve(
            cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
        )
        error = np.sqrt(np.mean((solution.beta - variable.value) ** 2))
        assert solution.converged
        assert solution.beta.shape == variable.shape
        assert error <= min(within, solution.error_bound + 1e-5)
        assert solution.history[-1].dual_objective <= objective.value + 1e-9 * abs(objective.value)
        variable.value, truth = solution.beta, variable.value
        assert solution.history[-1].objective == pytest.approx(objective.value, rel=1e-9)
        return truth

    return check
