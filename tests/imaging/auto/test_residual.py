"""The residual check: its guarantee on random regions, and the small things that it saves."""

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data
from support import DATA, needs_data

from tfdenoise import denoise, denoise_with_history
from tfdenoise.imaging.auto import block
from tfdenoise.imaging.auto.residual import LAMBDA, check_residual
from tfdenoise.problem.patches.overlap import Spectra
from tfdenoise.solvers.options import SolveOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_regions(random, shape, count):
    """Rectangles, discs and blobs of all sizes, and the level sets of nothing in particular."""
    rows, columns = np.indices(shape)
    for turn in range(count):
        y, x = rows - random.integers(shape[0]), columns - random.integers(shape[1])
        a, b = np.exp(random.uniform(0, 4, 2))
        blobs = ndimage.gaussian_filter(random.normal(size=shape), min(a, 6)) > 0
        yield [(abs(y) < a) & (abs(x) < b), np.hypot(y, x) < a, blobs & (np.hypot(y, x) < b)][
            turn % 3
        ]


def hardest_regions(removed):
    """Each connected part of the places where much was removed."""
    for width in (0.7, 1.5, 3):
        smooth = ndimage.gaussian_filter(removed, width)
        labels, count = ndimage.label(abs(smooth) > 2.5 * smooth.std())
        yield from (labels == label for label in range(1, count + 1))


def worst_share(removed, sigma, regions):
    """The largest sum over a region, as a share of the sum of λσ along its edge."""
    sigma, shares = np.broadcast_to(sigma, removed.shape), [0.0]
    for inside in regions:
        edge = sigma[:-1][inside[1:] != inside[:-1]].sum()
        edge += sigma[:, :-1][inside[:, 1:] != inside[:, :-1]].sum()
        shares += [abs(removed[inside].sum()) / (LAMBDA * edge)] if edge else []
    return max(shares)


@settings(max_examples=12)
@given(
    st.integers(0, 999), st.sampled_from(["auto", "gdga", "spectral"]), st.sampled_from([1, 7, 999])
)
def test_the_bound_holds_for_any_result_at_any_iteration(seed, solver, cap):
    random = np.random.default_rng(seed)
    levels = random.uniform(2, 5, (1, 8, 10, 1)).astype(np.float32)
    sigma = np.kron(np.exp(levels[0, ..., 0] / 2), np.ones((8, 8)))[:61, :75]
    y = random.normal(data.camera()[100:161, 200:275], sigma).astype(np.float32)
    result = ndimage.gaussian_filter(y, 4)
    regions = [*random_regions(random, y.shape, 60), *hardest_regions(y - result)]
    assert worst_share(y - result, sigma, regions) > 2
    options = SolveOptions(solver=solver, max_iter=cap)
    check_residual(y[None], result[None], Spectra(levels.repeat(16, 3), 8), options, 1)
    assert worst_share(y - result, sigma, regions) < 1.001


def test_the_bound_holds_for_the_picture_that_is_returned(monkeypatch):
    """Short, faint lines are lost to the filter. The bound uses the true σ, so it has 10% spare."""
    random = np.random.default_rng(0)
    truth = np.zeros((256, 256))
    for top, left in np.ndindex(4, 4):
        truth[64 * top + 20 : 64 * top + 22 + top, 64 * left + 20 : 64 * left + 27 + 2 * left] = 22
    y = random.normal(truth, 10)
    labels, count = ndimage.label(truth)
    regions = [*random_regions(random, y.shape, 300), *(labels == n + 1 for n in range(count))]
    removed = y - denoise(y, sigma=10)
    assert worst_share(removed, 10, [*regions, *hardest_regions(removed)]) < 1.1


def test_its_solves_are_in_the_log():
    result = denoise_with_history(np.random.default_rng(0).normal(data.camera()[:128, :128], 15))
    filters = [row for row in result.history if row.solver == "spectral"]
    checks = result.history[len(filters) :]
    assert filters and checks[0].solver == "gdga"
    assert checks[0].iteration > filters[-1].iteration and checks[-1].gap <= 1e-3
    assert checks[-1].dual_objective > filters[-1].objective
    assert result.iterations == checks[-1].iteration


def spots(width, peak):
    rows, columns = np.indices((384, 384))
    distance = np.hypot(rows % 32 - 14.4, columns % 24 - 11.9)
    return peak * np.exp(-(distance**2) / (2 * width**2)), distance <= 4


@pytest.mark.parametrize(("width", "peak"), [(0.8, 4.6), (1.1, -3.4), (1.6, 2.4)])
def test_detections_of_six_sigma_keep_their_flux(width, peak, monkeypatch):
    truth, aperture = spots(width, peak)
    y = np.random.default_rng(1).normal(truth)
    flux, kept = y[aperture].sum(), denoise(y)[aperture].sum()
    monkeypatch.setattr(block, "check_residual", lambda *arguments: [])
    assert kept / flux > max(0.7, denoise(y)[aperture].sum() / flux)


@needs_data
def test_a_small_vessel_in_a_low_dose_scan_is_kept():
    y, truth = (tifffile.imread(DATA / f"ct/L506_167_{kind}.tif") for kind in ("real", "mean"))
    vessel, tissue = np.s_[229:232, 132:135], np.median(truth[225:236, 128:139])
    assert np.mean(denoise(y)[vessel] - tissue) > 0.75 * np.mean(truth[vessel] - tissue)


def test_spots_in_one_of_several_related_channels_are_kept():
    truth, aperture = spots(1.1, 4)
    scene = ndimage.gaussian_filter(data.camera()[:384, :384] / 8, 6)
    y = np.random.default_rng(2).normal(np.dstack([scene + truth, scene - truth]))
    kept = (denoise(y, channel_axis=-1)[..., 0] - scene)[aperture].sum()
    assert kept > 0.8 * truth[aperture].sum()


def test_an_empty_sky_gets_next_to_no_false_spots():
    skies = np.random.default_rng(3).normal(size=(3, 512, 512))
    assert ndimage.label(abs(denoise(skies, axes="TYX")) > 1)[1] <= 4
