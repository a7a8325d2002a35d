import pickle
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms, scene

from tfdenoise import ConvergenceWarning, denoise, denoise_with_history
from tfdenoise.imaging.arrays.boxes import extent
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.workspace import Workspace
from tfdenoise.imaging.tiles import rounds
from tfdenoise.imaging.tiles.layout import plan_tiles
from tfdenoise.problem.stencil import grid_problem

# Most of these caps are far too small to be kept, which is how they get many tiles.
pytestmark = pytest.mark.filterwarnings("ignore:it needs up to")


@pytest.fixture(autouse=True)
def really_tiled(monkeypatch, request):
    """Fails a test whose memory cap has stopped forcing several tiles."""
    counts = []

    def counting(*arguments):
        tiles = plan_tiles(*arguments)
        counts.append(len(tiles))
        return tiles

    monkeypatch.setattr(rounds, "plan_tiles", counting)
    yield
    if "layout" not in request.node.name:
        assert min(counts, default=0) >= 4


def photograph(shape=(300, 340)):
    from skimage import data

    clean = data.camera()[100:, 100:][: shape[0], : shape[1]]
    noisy = clean + 25 * np.random.default_rng(0).standard_normal(shape)
    return noisy.round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize(("operator", "norm"), [("graph", 1), ("axis", 1), ("graph", 2)])
def test_tiles_leave_no_seams(order, operator, norm):
    model = {"order": order, "lam": 0.2, "operator": operator, "norm": norm}
    whole = denoise(photograph(), **model)
    tiled = denoise_with_history(photograph(), max_memory=6_000_000, **model)
    assert tiled.converged
    assert rms(whole, tiled.beta) <= 0.5
    assert np.abs(whole.astype(int) - tiled.beta).max() <= 2


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize(("operator", "norm"), [("graph", 1), ("axis", 2)])
def test_the_gap_is_that_of_the_whole_picture(order, operator, norm):
    y = scene((181, 197))
    model = {"order": order, "lam": 1.0, "operator": operator, "norm": norm}
    tiled = denoise_with_history(y, max_memory=1_000_000, **model)
    exact = denoise_with_history(y, tol=1e-4, **model)
    problem = grid_problem(y, order=order, lam=1.0, kind=operator, norm=norm)
    objective = problem.certify(tiled.beta, np.zeros(problem.operator.dual_shape)).objective
    assert tiled.converged
    assert tiled.history[-1].objective == pytest.approx(objective, rel=1e-9)
    assert tiled.history[-1].dual_objective <= exact.history[-1].objective
    assert rms(tiled.beta, exact.beta) <= tiled.error_bound


@pytest.mark.parametrize("order", [0, 2])
def test_further_rounds_reach_a_tight_tolerance(order):
    y = scene((170, 180))
    tiled = denoise_with_history(y, order=order, lam=0.1, tol=1e-6, max_memory=700_000)
    assert tiled.converged
    assert len(tiled.history) > 1
    assert rms(tiled.beta, denoise(y, order=order, lam=0.1, tol=1e-7)) < 1e-4


@pytest.mark.parametrize("order", range(4))
def test_a_volume_is_tiled_along_every_axis(order):
    y = scene((56, 58, 61))
    model = {"order": order, "lam": 0.02, "spacing": (2, 1, 1)}
    tiled = denoise_with_history(y, max_memory=4_000_000, **model)
    assert tiled.converged
    assert 255 * rms(tiled.beta, denoise(y, **model)) <= 0.5


def test_missing_pixels_across_seams_and_whole_missing_tiles():
    y = np.stack([scene((200, 210), seed=seed) for seed in range(2)], axis=-1)
    y[:165, :170, 0] = np.nan
    y[::17, ::13, 1] = np.inf
    model = {"order": 2, "lam": 0.1, "channel_axis": -1}
    tiled = denoise_with_history(y, max_memory=2_000_000, **model)
    known = np.isfinite(y)
    assert tiled.converged
    np.testing.assert_array_equal(tiled.beta[~known], y[~known])
    assert 255 * np.abs(tiled.beta[known] - denoise(y, **model)[known]).max() <= 2


def test_a_constant_picture_comes_back():
    y = np.full((200, 200), 77, np.uint8)
    tiled = denoise_with_history(y, order=1, lam=0.2, max_memory=500_000)
    assert tiled.converged
    np.testing.assert_array_equal(tiled.beta, y)


def test_the_cap_counts_all_rounds():
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        tiled = denoise_with_history(
            photograph(), order=2, lam=1, max_iter=20, max_memory=3_000_000
        )
    assert (tiled.converged, tiled.iterations) == (False, 20)


def test_a_stall_is_not_blamed_on_the_cap():
    y = np.linspace(0, 1, 4000)[np.newaxis] ** 2
    with pytest.warns(ConvergenceWarning, match="max_memory"):
        denoise(y, lam=100, max_memory=10_000)


def test_tasks_survive_pickling_and_running_twice(tmp_path):
    def twice(function, tasks):
        for task in tasks:
            message = pickle.dumps((function, task))
            assert len(message) < 20_000
            function(pickle.loads(message)[1])
            yield function(pickle.loads(message)[1])

    stack = Stack(pixels=photograph()[None, None, :, :, None], full_scale=255)
    settings = Settings(order=0, lam=0.5, max_memory=3_000_000)
    with Workspace(tmp_path, twice) as workspace:
        elsewhere = denoise_stack(stack, settings, workspace=workspace)
    np.testing.assert_array_equal(
        elsewhere.beta, denoise_stack(stack, replace(settings, threads=1)).beta
    )
    assert not list(tmp_path.iterdir())


@given(
    page=st.lists(st.integers(1, 150), min_size=2, max_size=3).map(
        lambda sizes: tuple(size * (5 if len(sizes) == 2 else 1) for size in sizes)
    ),
    guard=st.integers(1, 9),
    most=st.integers(1, 200_000),
)
def test_layout_windows_add_up_to_one_and_avoid_the_cuts(page, guard, most):
    total, cover = np.zeros(page), np.zeros(page, int)
    for tile in plan_tiles(page, guard, lambda shape: np.prod(shape) <= most):
        window = tile.fade(np.ones((1, *extent(tile.box))))[0]
        assert min(extent(tile.core)) > 0
        assert window.min() >= 0
        assert not window[~tile.inside(tile.box, guard)].any()
        total[tile.box] += window
        cover[tile.core] += 1
    np.testing.assert_allclose(total, 1)
    assert (cover == 1).all()


@pytest.mark.parametrize(
    ("shape", "model"),
    [
        ((700, 900), {"order": 0, "lam": 0.1}),
        ((500, 600), {"order": 3, "lam": 0.01, "tol": 1e-7, "max_iter": 150}),
        ((500, 600), {"order": 2, "lam": 1, "operator": "axis", "max_iter": 400}),
        ((60, 70, 80), {"order": 2, "lam": 0.02}),
    ],
)
@pytest.mark.filterwarnings("ignore::tfdenoise.ConvergenceWarning")
def test_the_arrays_of_a_run_stay_within_its_cap(shape, model):
    y, cap = scene(shape).astype(np.float32), 12_000_000
    tracemalloc.start()
    try:
        assert not denoise_with_history(y, max_memory=cap, threads=1, **model).warnings
        assert y.nbytes + tracemalloc.get_traced_memory()[1] <= cap
    finally:
        tracemalloc.stop()


def test_a_cap_below_the_smallest_tile_is_warned_of_first():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"needs up to 2(\.\d)? MB.*raise max_memory"):
            denoise(scene((200, 200)), lam=0.1, max_memory=500_000)
