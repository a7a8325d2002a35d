"""Signals with positions, weights and gaps; paths, knots and predictions."""

import datetime
import math
import pickle
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms

from tfdenoise import Solution, trend_filter, trend_filter_path

ORDERS = range(4)


def uneven(size, spread=1.0, seed=0):
    """Positions from 0 to 1 whose gaps are log-normal, values, and weights."""
    random = np.random.default_rng(seed)
    x = np.unique(np.exp(spread * random.standard_normal(size)).cumsum())
    x /= x[-1]
    y = np.sin(9 * x) + (x > 0.6) + 0.1 * random.standard_normal(len(x))
    return x, y, random.uniform(0.2, 3, len(x))


def operator(x, order):
    D = np.diff(np.eye(len(x)), axis=0)
    for k in range(1, order + 1):
        D = np.diff((k / (x[k:] - x[:-k]))[:, np.newaxis] * D, axis=0)
    return D


def falling_factorials(x, order, places):
    """Tibshirani's basis: a polynomial's terms, then those whose coefficients are Dβ."""
    knots = [
        (places[:, np.newaxis] - x[i + 1 : i + order + 1]).prod(axis=1) * (places > x[i + order])
        for i in range(len(x) - order - 1)
    ]
    return np.column_stack([np.vander(places, order + 1), *knots]) / math.factorial(order)


@pytest.mark.parametrize("order", range(5))
def test_weights_and_shuffled_repeats_agree_with_cvxpy(order, agrees):
    random = np.random.default_rng(0)
    places = random.permutation(np.append(np.arange(50), random.integers(50, size=30)))
    x = 50 * uneven(50)[0]
    _, y, w = (values[places] for values in uneven(50))
    y += 0.1 * random.standard_normal(80)
    solution = trend_filter(y, order=order, lam=0.5, x=x[places], weights=w, tol=1e-9)
    beta, firsts = cp.Variable(80), np.unique(places, return_index=True)[1]
    tied = beta[firsts]
    objective = w @ cp.square(y - tied[places]) / 2 + 0.5 * cp.norm1(operator(x, order) @ tied)
    agrees(solution, beta, objective + cp.sum_squares(beta - tied[places]))


@pytest.mark.parametrize("solver", ["gdga", "admm", "special-admm", "newton"])
@pytest.mark.parametrize("order", range(3))
def test_the_other_solvers_take_positions_and_weights(order, solver, agrees):
    (x, y, w), beta = uneven(20, 0.3), cp.Variable(20)
    solution = trend_filter(y, order=order, lam=0.1, x=20 * x, weights=w, solver=solver, tol=1e-8)
    penalty = cp.norm1(operator(20 * x, order) @ beta)
    agrees(solution, beta, w @ cp.square(y - beta) / 2 + 0.1 * penalty)
    assert solution.df == trend_filter(y, order=order, lam=0.1, x=20 * x, weights=w).df


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("spread", [0, 2, 5])
def test_values_knots_and_predictions_agree_with_cvxpy_at_any_spacing(order, spread):
    """At a spread of 5 the gaps span nine decades, which cvxpy can only take in this basis."""
    x, y, w = uneven(60, spread)
    lam, theta = 0.3 / 12**order, cp.Variable(60)
    basis = falling_factorials(x, order, x)
    objective = w @ cp.square(y - basis @ theta) / 2 + lam * cp.norm1(theta[order + 1 :])
    optimum = cp.Problem(cp.Minimize(objective)).solve(
        cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12
    )
    solution = trend_filter(y, order=order, lam=lam, x=x, weights=w, tol=1e-10)
    assert solution.converged
    assert solution.history[-1].objective == pytest.approx(optimum, rel=1e-9)
    np.testing.assert_allclose(solution.beta, basis @ theta.value, atol=1e-6)

    rough = trend_filter(y, order=order, lam=lam, x=x, weights=w, tol=1e-2)
    assert rough.history[-1].dual_objective <= optimum <= rough.history[-1].objective
    assert rms(rough.beta, solution.beta) <= rough.error_bound
    jumps = abs(theta.value[order + 1 :])
    rows = np.flatnonzero(jumps > 1e-4 * jumps.max())
    np.testing.assert_array_equal(rough.knots, x[rows + order // 2 + 1])
    assert rough.df == len(rows) + order + 1

    if order:
        places = np.linspace(-0.1, 1.1, 200)
        curve = falling_factorials(x, order, places) @ theta.value
        np.testing.assert_allclose(solution.predict(places), curve, atol=1e-4)


@given(
    size=st.integers(1, 200),
    order=st.integers(0, 3),
    spread=st.floats(0, 3),
    strength=st.floats(-6, 3),
    unit=st.sampled_from([1e-20, 1.0, 1e20]),
    length=st.sampled_from([1e-9, 3.0, 1e12]),
)
def test_converges_at_any_spacing_and_in_any_unit(size, order, spread, strength, unit, length):
    (x, y, w), lam = uneven(size, spread, size), 10**strength
    close = trend_filter(y, order=order, lam=lam, x=x, weights=w, tol=1e-8)
    lam *= unit * length**order
    scaled = trend_filter(unit * y, order=order, lam=lam, x=length * x, weights=w, tol=1e-4)
    assert scaled.converged and close.converged
    assert rms(scaled.beta / unit, close.beta) <= (
        scaled.error_bound / unit + close.error_bound + 1e-14
    )
    np.testing.assert_allclose(close.predict(x), close.beta, atol=1e-9)


def test_a_long_uneven_signal_meets_the_conditions_of_optimality():
    x, y, _ = uneven(100_000, 2)
    solution = trend_filter(y, order=2, lam=0.1, x=x)
    dual = (y - solution.beta).cumsum()[:-1]
    for k in (1, 2):
        dual = (dual * (x[k:] - x[:-k]) / k).cumsum()[:-1]
    assert solution.converged and abs(dual).max() == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("order", ORDERS)
def test_gaps_are_left_out_and_then_filled(order):
    y = uneven(80, 0)[1]
    gaps = np.isin(np.arange(80), [0, 1, 17, *range(40, 50), 79])
    known = trend_filter(y[~gaps], order=order, lam=1, x=np.flatnonzero(~gaps))
    for values, weights in (
        (np.where(gaps, np.nan, y), None),
        (np.where(gaps, np.nan, y), np.where(gaps, np.nan, 1)),
        (np.ma.array(y, mask=gaps), None),
        (y + 1e9 * gaps, ~gaps),
    ):
        filled = trend_filter(values, order=order, lam=1, weights=weights).beta
        np.testing.assert_allclose(filled, known.predict(np.arange(80)), atol=1e-9)


def test_gaps_in_closed_form():
    nan = np.nan
    steps = trend_filter([nan, 1, nan, nan, 5, nan], order=0, lam=1, tol=1e-12)
    np.testing.assert_allclose(steps.beta, [2, 2, 2, 4, 4, 4])
    assert steps.knots.tolist() == [4]
    parabola = trend_filter([nan, 1, 4, nan, 16, 25, nan], order=2, lam=1)
    np.testing.assert_allclose(parabola.beta, np.arange(7) ** 2, atol=1e-9)
    line = trend_filter([nan, 1, 3], order=3)
    assert line.beta.tolist() == [-1, 1, 3] and line.df == 2


DAYS = np.array([0, 1, 2, 5, 6, 7, 8, 9, 12, 13, 14, 15, 30, 31])
DATES = np.datetime64("2021-03-20") + DAYS


@pytest.mark.parametrize(
    "x",
    [
        DATES,
        DATES.astype("datetime64[ns]"),
        DATES.tolist(),
        pd.Series(DATES),
        pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Paris"),
        pd.DatetimeIndex(DATES).to_period("D"),
        [datetime.timedelta(days) for days in DAYS.tolist()],
        DAYS + 1_700_000_000_000_000_001,
        DAYS.astype(np.uint8),
    ],
)
def test_dates_are_counted_in_days(x):
    y = abs(DAYS - 7.0)
    solution = trend_filter(y, order=1, lam=0.1, x=x)
    numbers = trend_filter(y, order=1, lam=0.1, x=1.0 * DAYS)
    np.testing.assert_allclose(solution.beta, numbers.beta)
    assert solution.predict(x[5]) == pytest.approx(solution.beta[5])
    assert solution.predict(solution.knots) == pytest.approx(numbers.predict(numbers.knots))


@pytest.mark.parametrize(
    ("index", "warns"),
    [
        (DAYS, True),
        (DATES, True),
        (pd.bdate_range("2021-01-01", periods=14), True),
        (pd.date_range("2021-01-01", periods=14, freq="MS"), False),
        (pd.date_range("2021-03-20", periods=14, tz="Europe/Paris"), False),
        (np.linspace(1, 0, 14), False),
        (list("abcdefghijklmn"), False),
        (None, False),
    ],
)
def test_an_uneven_index_without_x_warns(index, warns):
    y = pd.Series(DAYS**2, index)
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = trend_filter(y, order=1, lam=1)
        trend_filter(y, order=1, lam=1, x=DAYS)
    assert [(w.filename, "x=y.index" in str(w.message)) for w in caught] == [
        (__file__, True)
    ] * warns
    np.testing.assert_array_equal(solution.beta, trend_filter(DAYS**2, order=1, lam=1).beta)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("even", [False, True])
def test_a_path_runs_from_one_polynomial_with_warm_starts(order, even):
    x, y, w = uneven(60)
    if even:
        x, w = np.arange(60), np.ones(60)
    given = {"order": order, "x": x, "weights": w}
    path = trend_filter_path(y, **given)
    lams = [fit.lam for fit in path]
    assert len(path) == 50 and lams == sorted(lams, reverse=True)
    polynomial = np.polynomial.Polynomial.fit(x, y, order, w=np.sqrt(w))
    np.testing.assert_allclose(path[0].beta, polynomial(x), atol=1e-10)
    assert path[0].df == order + 1 and trend_filter(y, lam=0.999 * lams[0], **given).df == order + 2
    assert path[-1].df > 20
    alone = [trend_filter(y, lam=lam, **given) for lam in lams[::5]]
    for warm, cold in zip(path[::5], alone, strict=True):
        assert warm.converged and rms(warm.beta, cold.beta) <= warm.error_bound + cold.error_bound
    assert sum(fit.iterations for fit in path[::5]) < 0.8 * sum(fit.iterations for fit in alone)


@pytest.mark.parametrize("x", [None, uneven(40)[0] * 40])
def test_a_path_takes_lams_in_any_order(x):
    y, lams = uneven(40)[1], [1, 1e30, 1e-3, 0, 20, 20, 1e-9, 5]
    for lam, fit in zip(lams, trend_filter_path(y, order=2, lams=lams, x=x), strict=True):
        alone = trend_filter(y, order=2, lam=lam, x=x)
        assert fit.converged and fit.lam == lam and fit.df == alone.df
        assert rms(fit.beta, alone.beta) <= fit.error_bound + alone.error_bound


def test_a_result_is_a_solution_that_outlives_its_arguments():
    x, y, w = uneven(30)
    solution = trend_filter(y, order=1, lam=0.01, x=x, weights=w)
    expected = trend_filter(y, order=1, lam=0.01, x=x, weights=w)
    for array in (x, y, w, solution.beta):
        array[:] = 0
    copy = pickle.loads(pickle.dumps(solution))
    assert isinstance(copy, Solution) and copy.predict(0.5) == expected.predict(0.5)
    np.testing.assert_array_equal(copy.knots, expected.knots)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [1, np.inf, 3]}, r"y must be finite; it has inf at \[1\]"),
        ({"y": [np.nan] * 3}, "nothing to fit"),
        ({"weights": [0, 0, 0]}, "nothing to fit"),
        ({"weights": [1, -1, 1]}, "0 or more"),
        ({"weights": [1, 1]}, "one entry per point"),
        ({"x": [1, 2]}, "one entry per point"),
        ({"x": [1, np.nan, 2]}, "x must be finite"),
        ({"x": [1, None, 2]}, "numbers, dates or durations"),
        ({"x": ["2020-01-01"] * 3}, "holds text"),
        ({"x": np.array(["2020", "NaT", "2021"], "datetime64[D]")}, "missing time"),
        ({"x": pd.to_datetime(["2020", None, "2021"], utc=True)}, "missing time"),
        ({"x": np.array([1, 2, 3], "timedelta64[M]")}, "length varies"),
        ({"lams": [1, -1]}, "each of lams"),
        ({"lams": []}, "lams is empty"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        trend_filter_path(**{"y": [1, 2, 4], "order": 1} | changes)


def test_predict_takes_the_kind_of_position_that_was_fitted():
    with pytest.raises(ValueError, match="must hold dates"):
        trend_filter(DAYS**2, order=1, lam=1, x=DATES).predict([3])
