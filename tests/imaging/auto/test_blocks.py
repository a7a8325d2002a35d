"""Cutting a stack into runs and blocks changes nothing that can be seen, and bounds the memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rms, scene
from skimage import data

from tfdenoise import denoise_with_history
from tfdenoise.imaging.arrays.boxes import extent
from tfdenoise.imaging.auto import surveying
from tfdenoise.imaging.auto.cutting import MARGIN, plan_blocks
from tfdenoise.imaging.solving.ledger import Ledger

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def noisy(clean, sigma):
    return np.random.default_rng(0).normal(clean, sigma)


@given(st.integers(1, 40), st.integers(8, 2500), st.integers(8, 900), st.integers(1, 10**7))
def test_cores_cover_the_page_once_and_boxes_are_aligned(depth, rows, columns, most):
    shape = (depth, rows, columns)
    blocks = plan_blocks(shape, lambda block: np.prod(extent(block.boxes[0])) <= most)
    assert sum(np.prod(extent(block.core)) for block in blocks) == np.prod(shape)
    for axis, size in enumerate(shape):
        spans = sorted({(block.core[axis].start, block.core[axis].stop) for block in blocks})
        assert [start for start, _ in spans] + [size] == [0] + [stop for _, stop in spans]
    assert all(s.start % MARGIN == 0 for b in blocks for box in b.boxes for s in box[1:])


@pytest.mark.parametrize(
    "clean",
    [data.camera()[:430], data.astronaut()[:100], 255 * scene((14, 20, 600, 1), sigma=0)],
    ids=["grey", "colour", "volume"],
)
def test_blocks_leave_no_seams(clean):
    y = noisy(clean, 50)
    y[5:9, 10:15] = np.nan
    axis = -1 if y.ndim > 2 else None
    whole, cut = (denoise_with_history(y, channel_axis=axis, max_memory=m) for m in (None, 2**16))
    difference = np.nan_to_num(cut.beta - whole.beta)
    assert rms(difference, 0) < 0.5 and np.abs(difference).max() < 2
    # The margins are solved twice, so the blocks' objectives add up to more.
    assert cut.history[-1].objective > 1.1 * whole.history[-1].objective
    assert cut.converged and {row.plane for row in cut.history} == {r.plane for r in whole.history}


def test_blocks_that_map_their_own_noise_leave_no_seams(monkeypatch):
    """As in a picture that is larger than its sample. The estimator then runs on each block."""
    monkeypatch.setattr(surveying, "SAMPLE_PIXELS", 2**16)
    y = noisy(data.camera()[:430], np.linspace(10, 30, 512))
    whole, cut = (denoise_with_history(y, max_memory=m) for m in (None, 2**16))
    assert rms(cut.beta, whole.beta) < 0.2 and np.abs(cut.beta - whole.beta).max() < 3
    # The report's map is put together from the blocks.
    maps = [result._measured_noise.deviations for result in (whole, cut)]
    assert np.allclose(*maps, rtol=0.02)
    assert np.allclose(np.median(maps[1], axis=0), np.linspace(10, 30, 32), rtol=0.2)


def test_blocks_of_slices_leave_no_seams():
    clean = 255 * scene((48, 40, 40), sigma=0)
    y = noisy(clean, 30)
    whole, cut = (denoise_with_history(y, max_memory=m).beta for m in (None, 2**16))
    by_slice = np.sqrt(np.mean((cut - whole) ** 2, axis=(1, 2)))
    assert 0 < by_slice.max() < 0.15 * rms(whole, clean)


def test_threads_do_not_change_the_blocks():
    y = noisy(np.tile(data.camera()[:64], 4), 20)
    one, three = (denoise_with_history(y, threads=threads).beta for threads in (1, 3))
    assert np.array_equal(one, three)


def counts(clean):
    y = np.random.default_rng(0).poisson(clean / 20).astype(np.float32)
    y[3, 3] = np.nan
    return y


@pytest.mark.parametrize(
    ("y", "options", "kernels"),
    [
        (noisy(data.astronaut()[:300], 20).clip(0, 255).astype(np.uint8), {"channel_axis": -1}, ""),
        (counts(data.astronaut()[:300]), {"channel_axis": -1}, ""),
        (noisy(data.camera(), 20), {"tol": 1e-9}, ""),
        (counts(data.camera()), {}, ""),
        (noisy(np.zeros((20, 90, 90)), 1), {}, ""),
        (noisy(np.zeros((8, 160, 160)), 1), {"axes": "TYX", "across_time": True}, ""),
        (noisy(data.camera()[:128, :128], 5), {}, "sparse"),
    ],
    ids=["bytes", "colour counts", "tight", "counts", "volume", "time", "sparse"],
)
def test_the_memory_estimate_holds(y, options, kernels, monkeypatch):
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    estimates = []
    monkeypatch.setattr(Ledger, "foresee", lambda self, need: estimates.append(need))
    denoise_with_history(noisy(np.zeros((20, 20)), 1))  # Imports are not counted.
    tracemalloc.start()
    denoise_with_history(y, **options)
    peak = tracemalloc.get_traced_memory()[1] - y.nbytes
    tracemalloc.stop()
    assert estimates[-1] / 2 < peak < estimates[-1]
