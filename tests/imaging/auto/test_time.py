"""`across_time`: frames help each other, and stay their own."""

import tracemalloc

import numpy as np
import pytest
from reference import rms
from scipy import ndimage
from skimage import data

from tfdenoise import denoise
from tfdenoise.imaging.auto.motion import link_slices

SCENE = data.grass().astype(float)


def series(frames, down=0, across=0, side=96):
    corners = ((200 + down * t, 200 + across * t) for t in range(frames))
    return np.array([SCENE[y : y + side, x : x + side] for y, x in corners])


def noisy(truth, sigma=20):
    return np.random.default_rng(0).normal(truth, sigma)


def errors(truth, axes="TYX"):
    y = noisy(truth)
    return [denoise(y, axes=axes, across_time=joint, sigma=20) - truth for joint in (True, False)]


@pytest.mark.parametrize(("down", "across"), [(0, 0), (-5, 2), (1, 7)])
def test_drift_is_followed(down, across):
    joint, apart = errors(series(7, down, across))
    assert rms(joint, 0) < 0.75 * rms(apart, 0)


def test_each_part_has_its_own_motion():
    frames = np.concatenate([series(4, 3, 0, 128), series(4, -2, -4, 128)], axis=2)
    links = link_slices(noisy(frames).astype(np.float32), 4, 1, 3)
    shifts = links.shifts[0, list(links.slices[0]).index(3)]
    assert np.allclose(shifts[:, 0], (-9, 0), atol=1.5)
    assert np.allclose(shifts[:, -1], (6, 12), atol=1.5)


def test_a_flash_stays_in_its_frame():
    truth = series(7)
    truth[3, 40:45, 40:45] += 150
    joint, _ = errors(truth)
    assert np.abs(joint[2:5, 40:45, 40:45].mean(axis=(1, 2))).max() < 15


def test_bleaching_is_kept():
    truth = series(8) * 0.95 ** np.arange(8).reshape(-1, 1, 1)
    joint, apart = errors(truth)
    assert np.abs(joint.mean(axis=(1, 2))).max() < 1 and rms(joint, 0) < 0.75 * rms(apart, 0)


def test_a_cut_leaves_no_ghost():
    other = data.coins()[100:196, 100:196].astype(float)
    truth = np.concatenate([series(4), [other] * 4])
    joint, apart = errors(truth)
    for frame, ghost in ((3, other - truth[3]), (4, truth[3] - other)):
        assert rms(joint[frame], 0) < rms(apart[frame], 0)
        # Any smoothing moves a frame towards an unrelated one, so that is the measure.
        leaks = [np.vdot(e[frame], ghost) / np.vdot(ghost, ghost) for e in (joint, apart)]
        assert leaks[0] < leaks[1] + 0.005


def test_volumes_in_time():
    volume = 400 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(6, 48, 60)), 1)
    joint, apart = errors(np.array([volume[..., 2 * t : 2 * t + 48] for t in range(5)]), "TZYX")
    assert rms(joint, 0) < 0.85 * rms(apart, 0)


def test_memory_holds_a_window_of_frames_and_no_window_shows():
    peaks = []
    for frames in (54, 108):
        truth = series(frames, side=48)
        y = noisy(truth).astype(np.float32)
        tracemalloc.start()
        result = denoise(y, axes="TYX", across_time=True, threads=1, sigma=20)
        peaks.append(tracemalloc.get_traced_memory()[1] - y.nbytes)
        tracemalloc.stop()
    assert peaks[1] < 1.15 * peaks[0]
    by_frame = np.sqrt(np.mean((result - truth) ** 2, axis=(1, 2)))[6:-6]
    assert by_frame.max() < 1.25 * by_frame.min()
