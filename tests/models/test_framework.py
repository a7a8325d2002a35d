from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from scipy.special import expit

from tfdenoise import (
    ConvergenceWarning,
    Loss,
    dual_residual,
    gdga,
    huber_ridge,
    least_squares,
    weighted_squares,
)

SIZE = 12
D = np.diff(np.eye(SIZE), axis=0)
TRUTH = np.repeat([1.0, -0.5, 0.3], 4)
RANDOM = np.random.default_rng(0)
FRAMES = TRUTH + 0.2 * RANDOM.standard_normal((5, SIZE)) + 4 * (RANDOM.random((5, SIZE)) < 0.1)
Y = FRAMES[0]
FEATURES = RANDOM.standard_normal((40, SIZE)) * (RANDOM.random((40, SIZE)) < 0.7)
TARGETS = FEATURES @ TRUTH + 0.1 * RANDOM.standard_normal(40)
WEIGHTS = RANDOM.uniform(0.3, 3, SIZE)

LOSSES = {
    "squares": (weighted_squares(Y, WEIGHTS), lambda b: WEIGHTS @ cp.square(b - Y) / 2),
    "huber": (
        huber_ridge(Y, delta=0.3, ridge=0.05),
        lambda b: cp.sum(cp.huber(b - Y, 0.3)) / 2 + 0.025 * cp.sum_squares(b),
    ),
    "burst": (
        huber_ridge(FRAMES.T, delta=0.3, ridge=0.2, centre=TRUTH, axis=1),
        lambda b: (
            sum(cp.sum(cp.huber(b - y, 0.3)) for y in FRAMES) / 10 + cp.sum_squares(b - TRUTH) / 10
        ),
    ),
    "regression": (
        least_squares(FEATURES, TARGETS),
        lambda b: cp.sum_squares(FEATURES @ b - TARGETS) / 80,
    ),
    "wide": (
        least_squares(sparse.coo_array(FEATURES[:8]), TARGETS[:8], ridge=0.5),
        lambda b: cp.sum_squares(FEATURES[:8] @ b - TARGETS[:8]) / 16 + cp.sum_squares(b) / 4,
    ),
}


def stream(noise=0.5):
    def sample(beta, random):
        return WEIGHTS * (beta - Y) + noise * random.standard_normal(SIZE)

    return Loss(convexity=WEIGHTS.min(), smoothness=WEIGHTS.max(), sample_gradient=sample)


@pytest.mark.parametrize(
    ("name", "inner"),
    [("squares", "closed-form")]
    + [(name, "agd") for name in LOSSES]
    + [(name, "katyusha") for name in LOSSES if name != "squares"],
)
def test_losses_and_inner_loops_agree_with_cvxpy(name, inner, agrees):
    loss, written = LOSSES[name]
    beta = cp.Variable(SIZE)
    solution = gdga(loss, D, lam=0.1, inner=inner, tol=1e-9)
    assert solution.certified
    agrees(solution, beta, written(beta) + 0.1 * cp.norm1(D @ beta))


@pytest.mark.parametrize("p", [1, 2, 3, 7.5, np.inf])
@pytest.mark.parametrize("groups", [4, [1, 5, 2, 2, 7, 3]])
@pytest.mark.parametrize("name", ["squares", "regression"])
def test_norms_and_groups_agree_with_cvxpy(p, groups, name, agrees):
    loss, written = LOSSES[name]
    operator = sparse.csc_matrix(FEATURES[:20] * (abs(FEATURES[:20]) < 0.6))
    sizes = np.broadcast_to(groups, 5) if groups == 4 else groups
    weights, beta = np.linspace(0, 2, len(sizes)), cp.Variable(SIZE)
    solution = gdga(loss, operator, lam=0.4, p=p, groups=groups, weights=weights, tol=1e-9)
    blocks = np.split(operator.toarray(), np.cumsum(sizes)[:-1])
    penalty = weights @ cp.hstack([cp.norm(block @ beta, p) for block in blocks])
    agrees(solution, beta, written(beta) + 0.4 * penalty)


@pytest.mark.parametrize("lam", [0.5, 2])
def test_the_fixed_step_is_the_papers_algorithm_2(lam):
    eta, alpha = 1 / (4 * 4), np.zeros(SIZE - 1)  # The theorem's, in units in which λ = 1.
    for _ in range(4):
        alpha = np.clip(alpha - eta * D @ (D.T @ alpha + Y / lam), -1, 1)
    with pytest.warns(ConvergenceWarning):
        solution = gdga(Y, D, lam=lam, step="fixed", max_iter=5)
    residual = np.clip(alpha - lam * D @ (lam * D.T @ alpha + Y), -1, 1) - alpha
    np.testing.assert_allclose(solution.alpha, alpha)
    np.testing.assert_allclose(solution.residual, residual, atol=1e-14)
    np.testing.assert_allclose(dual_residual(Y, D, alpha, lam=lam), residual, atol=1e-14)


def test_the_residual_without_a_closed_form():
    loss, alpha = LOSSES["regression"][0], np.linspace(-1, 1, SIZE - 1)
    beta = np.linalg.solve(FEATURES.T @ FEATURES, FEATURES.T @ TARGETS + 40 * 0.1 * D.T @ alpha)
    expected = np.clip(alpha - 0.1 * D @ beta, -1, 1) - alpha
    np.testing.assert_allclose(dual_residual(loss, D, alpha, lam=0.1), expected, atol=1e-12)
    optimum = gdga(loss, D, lam=0.1, tol=1e-12).alpha
    assert abs(dual_residual(loss, D, optimum, lam=0.1)).max() < 1e-9


def test_a_users_own_loss_on_a_matrix_free_operator(agrees):
    signs, calls = np.sign(TARGETS), []

    def gradient(beta):
        calls.append(1)
        result = -FEATURES.T @ (signs * expit(-signs * (FEATURES @ beta))) + 0.5 * beta
        beta[:] = np.nan
        return result

    loss = Loss(
        convexity=0.5,
        smoothness=np.linalg.norm(FEATURES, 2) ** 2 / 4 + 0.5,
        value=lambda b: np.logaddexp(0, -signs * (FEATURES @ b)).sum() + b @ b / 4,
        gradient=gradient,
    )
    free = LinearOperator(D.shape, np.diff, lambda u: -np.diff(u, prepend=0, append=0), dtype=float)
    solution, beta = gdga(loss, free, lam=0.5, tol=1e-9), cp.Variable(SIZE)
    written = cp.sum(cp.logistic(-cp.multiply(signs, FEATURES @ beta))) + cp.sum_squares(beta) / 4
    agrees(solution, beta, written + 0.5 * cp.norm1(D @ beta))
    assert solution.gradients == len(calls)


def test_beta_keeps_the_shape_of_the_data():
    solution = gdga(Y.reshape(3, 4), D, lam=0.1)
    np.testing.assert_array_equal(solution.beta, gdga(Y, D, lam=0.1).beta.reshape(3, 4))


def test_katyusha_follows_its_seed_and_counts_terms():
    plain, calls = LOSSES["burst"][0], []

    def counted(beta, term):
        calls.append(term)
        return plain.term_gradient(beta, term)

    loss = replace(plain, gradient=None, term_gradient=counted)
    first = gdga(loss, D, lam=0.1, inner="katyusha", seed=1)
    assert first.converged and first.gradients == len(calls)
    again, other = (gdga(loss, D, lam=0.1, inner="katyusha", seed=seed) for seed in (1, 2))
    assert np.array_equal(first.beta, again.beta) and not np.array_equal(first.beta, other.beta)


def test_a_warm_start_saves_iterations():
    cold = gdga(Y, D, lam=3, tol=1e-9)
    assert gdga(Y, D, lam=3, tol=1e-6, alpha=cold.alpha).iterations < cold.iterations / 3


@pytest.mark.filterwarnings("error")
def test_a_stream_reaches_its_statistical_error_and_claims_no_gap():
    beta = cp.Variable(SIZE)
    cp.Problem(cp.Minimize(LOSSES["squares"][1](beta) + 0.2 * cp.norm1(D @ beta))).solve()
    for samples in (100, 10_000):
        solution = gdga(stream(), D, lam=0.2, samples=samples, max_iter=1000)
        assert not solution.certified and not solution.converged
        assert np.isnan([solution.gap, solution.error_bound]).all()
        assert solution.gradients == samples
        error = np.sqrt(np.mean((solution.beta - beta.value) ** 2))
        assert error < 0.5 / WEIGHTS.min() / np.sqrt(samples)


def test_a_stream_of_frames_gives_what_their_mean_would():
    frames = iter(FRAMES)
    loss = Loss(convexity=1, sample_gradient=lambda beta, _: beta - next(frames))
    expected = gdga(FRAMES.mean(axis=0), D, lam=0.2, tol=1e-12).beta
    np.testing.assert_allclose(gdga(loss, D, lam=0.2, samples=5).beta, expected, atol=1e-8)
    with pytest.raises(ValueError, match="the stream ended after 0 samples"):
        gdga(loss, D, lam=0.2)


def test_a_stream_follows_its_seed():
    first, again, other = (
        gdga(stream(), D, lam=0.2, samples=50, max_iter=50, seed=seed).beta for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_sgd_on_a_finite_sum_is_certified(agrees):
    loss, written = LOSSES["burst"]
    solution, beta = gdga(loss, D, lam=0.1, inner="sgd", tol=1e-3), cp.Variable(SIZE)
    agrees(solution, beta, written(beta) + 0.1 * cp.norm1(D @ beta), within=0.02)


@pytest.mark.parametrize("inner", ["closed-form", "agd"])
@pytest.mark.parametrize(
    ("y", "operator", "lam"),
    [(Y, D, 0), (Y, 0 * D, 1), (Y, sparse.csr_array((0, SIZE)), 1), (0 * Y + 0.1, D, 1)],
)
def test_what_costs_nothing_comes_back(y, operator, lam, inner):
    solution = gdga(y, operator, lam=lam, inner=inner)
    assert solution.converged and not solution.residual.any()
    np.testing.assert_array_equal(solution.beta, y)


SQUARES = replace(LOSSES["squares"][0], conjugate_gradient=None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": Y[:5]}, "12 columns, and β has 5"),
        ({"loss": replace(SQUARES, convexity=2.5)}, "convexity is given as 2.5"),
        ({"loss": replace(SQUARES, smoothness=0.6)}, "smoothness is given as 0.6"),
        ({"loss": replace(SQUARES, smoothness=None)}, "agd needs a loss with"),
        ({"loss": replace(SQUARES, gradient=lambda b: b[:3])}, r"shape \(3,\)"),
        ({"loss": replace(SQUARES, gradient=lambda b: b * np.nan)}, "not finite"),
        ({"loss": replace(SQUARES, value=lambda b: np.inf)}, "value is inf"),
        ({"operator": sparse.csr_array(D * np.nan)}, "operator must be finite"),
        ({"operator": D[0]}, r"shape \(rows, columns\)"),
        ({"operator": LinearOperator(D.shape, np.diff)}, "needs rmatvec"),
        ({"operator": LinearOperator(D.shape, np.diff, lambda u: -D.T @ u)}, "not the transpose"),
        ({"p": 2}, "needs groups"),
        ({"p": 1.5, "groups": 11}, "p must be"),
        ({"groups": 2}, "12 rows in all, and operator has 11"),
        ({"groups": [11, 0]}, "each 1 or more"),
        ({"weights": [1, 2]}, "one entry per group"),
        ({"inner": "katyusha"}, "term_gradient"),
        ({"inner": "newton"}, "inner must be"),
        ({"alpha": [0]}, "alpha has 1 entries"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        gdga(**{"loss": Y, "operator": D, "lam": 0.1} | changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: weighted_squares(Y, 0), "not strongly convex"),
        (lambda: weighted_squares(Y, [1, 2]), "must fit the shape"),
        (lambda: huber_ridge(Y, delta=1, ridge=0), "ridge must be"),
        (lambda: least_squares(FEATURES[:8], TARGETS[:8]), "give a ridge"),
        (lambda: least_squares(FEATURES[:, [0, 1, 1]], TARGETS), "give a ridge"),
        (lambda: least_squares(FEATURES, TARGETS[:8]), "40 rows, and targets has 8"),
        (lambda: Loss(convexity=1, gradient=abs), "needs value"),
        (lambda: Loss(convexity=2, smoothness=1, sample_gradient=abs), "less than convexity"),
    ],
)
def test_bad_losses(make, message):
    with pytest.raises(ValueError, match=message):
        make()
