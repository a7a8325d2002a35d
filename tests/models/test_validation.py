"""The chosen λ against the best one, which only the truth can tell."""

import numpy as np
import pytest
from reference import rms
from scipy.spatial import Delaunay

from tfdenoise import graph_trend_filter, trend_filter, trend_filter_path

SHAPES = [
    lambda t: np.array([0, 2, -1, 1])[(3.99 * t).astype(int)],
    lambda t: np.interp(t, [0, 0.2, 0.7, 1], [1, 3, 0, 2]),
    lambda t: np.cos(11 * t**2),
]


def test_signals():
    ratios = []
    for seed in range(18):
        random, order = np.random.default_rng(seed), seed % 3
        x = np.sort(random.random(200)) * 200 if seed % 2 else np.arange(200)
        truth = SHAPES[seed // 3 % 3](x / 200)
        y = truth + 0.3 * random.standard_normal(200)
        chosen = trend_filter(y, order=order, x=x)
        np.testing.assert_array_equal(
            chosen.beta, trend_filter(y, order=order, x=x, lam=chosen.lam).beta
        )
        path = trend_filter_path(y, order=order, x=x, tol=1e-4)
        ratios.append(rms(chosen.beta, truth) / min(rms(fit.beta, truth) for fit in path))
    assert np.mean(np.square(ratios)) < 1.3


def test_graphs():
    ratios = []
    for seed in range(4):
        random, order = np.random.default_rng(seed), seed % 2
        points = random.random((200, 2))
        corners = Delaunay(points).simplices
        edges = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        truth = SHAPES[seed // 2](points[:, 0])
        y = truth + 0.5 * random.standard_normal(200)
        chosen = graph_trend_filter(y, edges, order=order)
        lams = np.geomspace(0.01, 3, 15)
        path = (graph_trend_filter(y, edges, order=order, lam=lam, tol=1e-4) for lam in lams)
        ratios.append(rms(chosen.beta, truth) / min(rms(fit.beta, truth) for fit in path))
    assert np.mean(np.square(ratios)) < 1.3


@pytest.mark.parametrize("on_graph", [False, True])
def test_faint_noise_does_not_cost_the_jumps_their_height(on_graph):
    random = np.random.default_rng(0)
    truth = SHAPES[0](np.arange(200) / 200)
    y = truth + 0.003 * random.standard_normal(200)
    edges = [(node, node + step) for step in (1, 2, 5) for node in range(200 - step)]
    edges += random.integers(200, size=(100, 2)).tolist()
    fit = graph_trend_filter(y, edges, order=0) if on_graph else trend_filter(y, order=0)
    assert rms(fit.beta, truth) < 0.7 * 0.003


def test_rare_counts_are_smoothed_and_not_kept():
    counts = np.random.default_rng(0).poisson(0.1, 500)
    assert rms(trend_filter(counts, order=0).beta, 0.1) < 0.05


def test_repeats_show_the_noise_where_neighbours_cannot():
    random = np.random.default_rng(0)
    levels, doses = random.standard_normal(8), np.arange(8).repeat(30)
    y = levels[doses] + 0.3 * random.standard_normal(240)
    assert rms(trend_filter(y, order=1, x=doses).beta, levels[doses]) < 0.08


def test_the_choice_follows_the_units():
    random = np.random.default_rng(0)
    x = random.random(100)
    y = SHAPES[1](x) + 0.3 * random.standard_normal(100)
    scaled = trend_filter(1e6 * y + 1e9, order=1, x=1e-3 * x, weights=np.full(100, 7))
    assert scaled.lam == pytest.approx(7e3 * trend_filter(y, order=1, x=x).lam, rel=0.02)


@pytest.mark.parametrize("y", [[2], [1, 5], [3, 3, 3, 3], [1, 2, 3, 4, 5]])
def test_what_has_no_noise_comes_back(y):
    assert trend_filter(y, order=1).beta.tolist() == y
    assert graph_trend_filter(y, [], order=1).beta.tolist() == y
