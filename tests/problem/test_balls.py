import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfdenoise.problem.penalties.balls import dual_exponent, group_norms, project_onto_dual_balls


@pytest.mark.parametrize(("p", "q"), [(1, np.inf), (2, 2), (3, 1.5), (5, 1.25), (np.inf, 1)])
def test_projections_agree_with_cvxpy(p, q):
    points = np.random.default_rng(0).standard_normal((4, 6))
    radii = np.array([[0.1, 0.5, 1, 2, 10, 0.7]])
    x = cp.Variable(points.shape)
    inside = [cp.norm(x[:, j], q) <= radii[0, j] for j in range(6)]
    cp.Problem(cp.Minimize(cp.sum_squares(x - points)), inside).solve(
        cp.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-10
    )
    np.testing.assert_allclose(project_onto_dual_balls(points, radii, p), x.value, atol=5e-5)


@given(
    p=st.sampled_from([2, 2.001, 2.5, 3, 10, 100, 1e4, np.inf]),
    size=st.integers(2, 40),
    seed=st.integers(0, 99),
)
@pytest.mark.filterwarnings("error")
def test_a_projection_is_feasible_and_attains_the_norm_of_what_it_removed(p, size, seed):
    random = np.random.default_rng(seed)
    points = random.standard_normal((size, 50)) * (random.random((size, 50)) < 0.8)
    radii = 10 ** random.uniform(-9, 2, (1, 50)) * (np.arange(50) > 0)
    projected = project_onto_dual_balls(points, radii, p)
    assert (group_norms(projected, dual_exponent(p)) <= radii * (1 + 1e-14)).all()
    removed = points - projected
    attained = (removed * projected).sum(axis=0, keepdims=True)
    np.testing.assert_allclose(attained, radii * group_norms(removed, p), rtol=1e-8, atol=1e-20)
