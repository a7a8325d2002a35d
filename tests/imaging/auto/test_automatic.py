"""`denoise` with no model given, on every kind of array."""

import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from reference import rms, scene
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_nl_means
from support import DATA, known_fault, needs_data

from tfdenoise import ConvergenceWarning, denoise, denoise_with_history
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Stack
from tfdenoise.imaging.auto.cascade import Cascade
from tfdenoise.imaging.auto.surveying import survey_pages
from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings

GREY = data.camera()[64:256, 128:320].astype(float)
COLOUR = data.astronaut()[:160, 140:300].astype(float)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def noisy(clean, sigma=15.0, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma)


def as_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def run(image, **options):
    return denoise_with_history(image, channel_axis=-1 if image.ndim == 3 else None, **options)


def dense_print():
    page = Image.new("L", (240, 200), 255)
    for line in range(18):
        words = "The quick brown fox jumps over the lazy dog 0123456789 "[line:] * 2
        ImageDraw.Draw(page).text((0, 11 * line), words, font=ImageFont.load_default(10), fill=0)
    return np.array(page)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("sigma", [8, 25, 50])
def test_it_finds_the_noise_and_beats_tuned_non_local_means(clean, sigma):
    y = as_bytes(noisy(clean, sigma))
    result = run(y)
    axis = -1 if y.ndim == 3 else None
    peers = (
        denoise_nl_means(y.astype(float), 5, 6, h * sigma, sigma=sigma, channel_axis=axis)
        for h in (0.4, 0.6, 0.8)
    )
    assert rms(result.beta, clean) < 0.97 * min(rms(peer, clean) for peer in peers)
    assert result.sigma == pytest.approx(rms(y, clean), abs=1.5, rel=0.1)
    assert result.converged and (result.model, result.order, result.lam) == ("patches", None, None)
    assert {row.plane for row in result.history} == set(range(3 if axis else 1))


def test_correlated_noise_is_measured_and_removed():
    noise = gaussian_filter(noisy(0 * GREY), 0.8)
    result = run(GREY + 10 * noise / noise.std())
    assert result.sigma == pytest.approx(10, rel=0.25)
    assert rms(result.beta, GREY) < 7.5


@pytest.mark.parametrize(("photons", "left"), [(3, 0.25), (50, 0.45)])
def test_photon_noise_is_removed_without_bias(photons, left):
    clean = GREY * photons / 255
    y = np.random.default_rng(0).poisson(clean).astype(float)
    result = denoise(y)
    assert rms(result, clean) < left * rms(y, clean)
    dark = GREY < 40
    assert result[dark].mean() == pytest.approx(clean[dark].mean(), abs=0.05, rel=0.05)


def test_noise_that_went_through_jpeg_is_removed():
    file = io.BytesIO()
    Image.fromarray(as_bytes(noisy(COLOUR))).save(file, "jpeg", quality=90)
    y = np.array(Image.open(file))
    assert rms(run(y).beta, COLOUR) < 0.7 * rms(y, COLOUR)


def test_clipping_leaves_no_grey_veil():
    clean = np.repeat([5.0, 128, 250], 60) * np.ones((120, 1))
    y = as_bytes(noisy(clean, 40))
    assert y[:, :50].mean() > 17
    result = denoise(y)
    assert result[:, :50].mean() == pytest.approx(5, abs=3)
    assert result[:, -50:].mean() == pytest.approx(250, abs=3)


@needs_data
@pytest.mark.parametrize(
    ("pattern", "gain"),
    [
        ("camera/d800_iso1600_2_{}.png", 5.0),
        ("camera_jpeg/NikonD800_5_125_6400_stair_10_{}.JPG", 3),
    ],
)
def test_real_camera_noise(pattern, gain):
    y, truth = (np.array(Image.open(DATA / pattern.format(kind))) for kind in ("real", "mean"))
    assert 20 * np.log10(rms(y, truth) / rms(run(y).beta, truth)) > gain


@pytest.mark.parametrize(
    "name",
    ["camera", "coffee", known_fault("grass", reason="it changes by 3 levels"), "gravel", "logo"],
)
def test_clean_photographs_are_nearly_unchanged(name):
    clean = getattr(data, name)()[:300, :300]
    assert rms(run(clean).beta, clean) < 1.2


def test_drawings_are_unchanged():
    dithered = np.array(Image.fromarray(as_bytes(GREY)).convert("1").convert("L"))
    for drawing in (dense_print(), dithered, data.checkerboard(), np.full((40, 40), 7.5)):
        assert np.array_equal(denoise(drawing), drawing)


def test_a_phantom_is_unchanged():
    phantom = as_bytes(255 * data.shepp_logan_phantom())
    assert np.array_equal(denoise(phantom), phantom)


def test_it_says_when_next_to_nothing_was_removed():
    for clean in (dense_print(), as_bytes(COLOUR), np.zeros((40, 40))):
        assert "next to nothing" in run(clean).warnings[0]
    assert "next to nothing" in run(dense_print(), order=1).warnings[0]
    sky = noisy(np.full((96, 96), 1000.0), 5)
    sky[::24, ::24] += 60_000
    for y in (noisy(GREY, 5), gaussian_filter(sky, 0.6)):
        assert not any("next to nothing" in warning for warning in run(y).warnings)


@pytest.mark.parametrize("sigma", [5, 10, 25])
def test_pictures_without_a_flat_patch_are_not_made_worse(sigma):
    for clean in (data.grass()[:200, :200], data.gravel()[:200, :200]):
        y = as_bytes(noisy(clean, sigma))
        assert rms(denoise(y), clean) <= rms(y, clean)


@pytest.mark.parametrize("sigma", [5, 10, 25])
def test_dense_print_is_not_made_worse(sigma):
    y = as_bytes(noisy(dense_print(), sigma))
    assert rms(denoise(y), dense_print()) <= rms(y, dense_print())


@settings(max_examples=10)
@given(st.floats(-200, 200), st.floats(-1e6, 1e6), st.sampled_from([None, 1]))
def test_units_do_not_matter(exponent, offset, order):
    y, scale = noisy(GREY[:64, :64]), 10 ** (exponent if order is None else exponent / 4)
    expected, result = run(y, order=order), run((y + offset) * scale, order=order)
    assert rms(result.beta / scale - offset, expected.beta) < (0.02 if order is None else 0.5)
    assert result.sigma / scale == pytest.approx(expected.sigma, rel=1e-3)


@pytest.mark.parametrize(("dtype", "scale"), [(">u2", 16), ("i4", 1000), ("f2", 1), ("f4", 1e-3)])
def test_types_do_not_matter(dtype, scale):
    y = as_bytes(noisy(COLOUR, 25))
    result = run((y * float(scale)).astype(dtype)).beta
    assert result.dtype == dtype
    assert rms(result / scale, run(y).beta) < 0.35


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 3), (1, 150), (150, 1), (7, 7), (8, 90)])
@pytest.mark.parametrize("order", [None, 2])
def test_tiny_and_thin_pictures(shape, order):
    clean, y = scene(shape, sigma=0), scene(shape)
    result = run(y, order=order)
    assert result.converged
    assert rms(result.beta, clean) <= (0.7 if y.size > 100 else 1) * rms(y, clean)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
@pytest.mark.parametrize("order", [None, 0])
def test_missing_samples_do_not_bleed(clean, order):
    y = np.atleast_3d(noisy(clean))
    holes = np.random.default_rng(1).random(y.shape) < 0.05
    holes[40:90, 30:120] = True
    results = []
    for marker in (-9999.0, 1e30):
        pixels = np.where(holes, marker, y)[np.newaxis, np.newaxis]
        stack = Stack(pixels=pixels, full_scale=255, rgb=y.shape[2] == 3, nodata=marker)
        beta = denoise_stack(stack, Settings(order=order)).beta[0, 0]
        assert (beta[holes] == marker).all()
        results.append(beta[~holes])
    assert np.array_equal(*results)
    whole = run(y, order=order).beta[~holes]
    truth = np.atleast_3d(clean)[~holes]
    assert rms(results[0], truth) < 1.1 * rms(whole, truth)


@pytest.mark.parametrize("order", [None, 1])
def test_nothing_known(order):
    assert np.isnan(denoise(np.full((30, 30), np.nan), order=order)).all()


@pytest.mark.parametrize("marker", [-3.4e38, -9999, 1e7])
def test_an_undeclared_marker_value_spoils_nothing(marker):
    y = noisy(GREY).astype(np.float32)
    y[:50] = marker
    result = run(y)
    assert result.sigma == pytest.approx(15, rel=0.1)
    assert np.allclose(result.beta[:50], marker, atol=1)
    assert rms(result.beta[50:], GREY[50:]) < 7.5


def test_related_channels_help_each_other_and_others_do_no_harm():
    def apart(y):
        return np.stack([denoise(plane) for plane in np.moveaxis(y, -1, 0)], axis=-1)

    bands = COLOUR[:96, :96] @ np.random.default_rng(0).dirichlet([1, 1, 1], 9).T
    for clean in (bands, bands[..., :2]):
        y = noisy(clean)
        assert rms(run(y).beta, clean) < 0.92 * rms(apart(y), clean)
    unrelated = np.dstack([GREY, 100 * GREY.T, np.full_like(GREY, 3)])
    y = noisy(unrelated, np.array([15, 500, 0]))
    result, separate = run(y).beta, apart(y)
    for c in range(3):
        assert rms(result[..., c], unrelated[..., c]) <= 1.02 * rms(
            separate[..., c], unrelated[..., c]
        )


def test_a_volume_gains_from_its_neighbouring_slices():
    z, y, x = np.mgrid[:20, :48, :48]
    clean = 100.0 * ((z - 10) ** 2 + (y - 24) ** 2 + (x - 20) ** 2 < 150) + 50 * (x + z > 50)
    volume = noisy(clean, 20)
    errors = [
        rms(result, clean)
        for result in (
            denoise(volume),
            denoise(volume, spacing=(8, 1, 1)),
            [denoise(page, sigma=20) for page in volume],
        )
    ]
    assert errors == sorted(set(errors))


def test_a_huge_stack_is_judged_from_a_bounded_sample():
    class Endless:
        shape, dtype, read = (300, 1, 16_000, 16_000, 1), np.dtype(np.float32), 0

        def __getitem__(self, region):
            shape = [len(range(size)[part]) for size, part in zip(self.shape, region, strict=True)]
            Endless.read += np.prod(shape)
            # The first pages are blank, and the top half of the others is missing.
            values = noisy(np.zeros(shape), 7 * (region[0].start > 20), Endless.read)
            return (values * (np.nan if region[2].start < 8000 else 1)).astype(self.dtype)

    pages = Pages(Stack(pixels=Endless(), full_scale=1), Settings())
    for numbers in (range(300), [299]):
        model = survey_pages(pages, numbers)
        assert model.sigma == pytest.approx(7, rel=0.05)
        assert len(pickle.dumps(model)) < 100_000
    assert Endless.read < 6e6


@pytest.mark.parametrize("order", [None, 1])
def test_sigma_and_strength_steer_the_smoothing(order):
    y = noisy(GREY[:96, :96])
    chosen = run(y, order=order)
    for nothing in ({"sigma": 0}, {"strength": 0}):
        assert np.array_equal(denoise(y, order=order, **nothing), y)
    assert np.allclose(denoise(y, order=order, sigma=chosen.sigma), chosen.beta)
    for name, values in (("strength", (0.5, 1, 2)), ("sigma", (7, 15, 30))):
        results = [run(y, order=order, **{name: value}) for value in values]
        removed = [rms(result.beta, y) for result in results]
        assert removed == sorted(set(removed))
        reported = [result.sigma for result in results]
        assert reported == (list(values) if name == "sigma" else [chosen.sigma] * 3)


@pytest.mark.parametrize("sigma", [1e-40, 1e40])
def test_absurd_levels_converge(sigma):
    assert run(as_bytes(noisy(GREY[:32, :32])), sigma=sigma).converged


def test_sigma_applies_where_no_noise_is_found():
    drawing = data.checkerboard()
    assert rms(denoise(drawing, sigma=60), drawing) > 1


@pytest.mark.parametrize(
    ("order", "options"), [(0, {}), (0, {"norm": 2}), (1, {"operator": "axis"}), (2, {}), (3, {})]
)
@pytest.mark.parametrize(("blur", "excess"), [(0, 1.02), (0.8, 1.15)])
def test_an_order_alone_gets_nearly_the_best_lambda(order, options, blur, excess):
    noise = gaussian_filter(noisy(0 * GREY), blur)
    y = GREY + 15 * noise / noise.std()
    chosen = run(y, order=order, **options)
    given = [denoise(y, order=order, lam=f * chosen.lam, **options) for f in (1, 0.5, 0.7, 1.4, 2)]
    assert np.array_equal(given[0], chosen.beta) and chosen.order == order
    assert rms(chosen.beta, GREY) < excess * min(rms(beta, GREY) for beta in given)


def test_threads_do_not_change_the_result():
    y = noisy(data.astronaut()[:300, :100])
    assert np.array_equal(run(y, threads=1).beta, run(y, threads=3).beta)


@pytest.mark.parametrize("kernels", ["portable", "sparse"])
def test_every_path_gives_the_same_picture(kernels, monkeypatch):
    y = noisy(COLOUR[:72, :72])
    expected = run(y).beta
    monkeypatch.setenv("TFDENOISE_KERNELS", kernels)
    assert rms(run(y).beta, expected) < 0.2


def test_both_solvers_reach_one_picture_within_their_bounds():
    y = noisy(COLOUR[:80, :80])
    exact = run(y, tol=1e-10)
    for solver, name in (("auto", "spectral"), ("gdga", "gdga")):
        result = run(y, solver=solver)
        assert result.history[0].solver == name
        assert solver == "auto" or {row.solver for row in result.history} == {name}
        assert 0 < rms(result.beta, exact.beta) < result.error_bound
        for plane in range(3):
            ours, best = ([r for r in s.history if r.plane == plane][-1] for s in (result, exact))
            assert ours.gap <= 1e-3 and best.gap <= 1e-10
            assert ours.dual_objective == pytest.approx(best.objective, rel=5e-3)


def test_the_cap_on_iterations_is_told():
    with pytest.warns(ConvergenceWarning):
        result = run(noisy(GREY), max_iter=1)
    assert not result.converged and result.gap > 1e-3 and result.iterations == 1


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_convex_stage_beats_its_pilot(clean, monkeypatch):
    y = noisy(clean, 25)
    error = rms(run(y).beta, clean)
    solve = Cascade._solve

    def pilot_only(self, c, scale, y, pilot, *rest):
        solve(self, c, scale, y, pilot, *rest)
        return pilot

    monkeypatch.setattr(Cascade, "_solve", pilot_only)
    assert 20 * np.log10(rms(run(y).beta, clean) / error) > 0.3


def test_more_strength_is_smoother_and_keeps_slopes():
    rows, columns = np.mgrid[:128, :128]
    clean = 100 + 60 * np.sin(rows / 14) * np.cos(columns / 19)
    y = noisy(clean, 20)
    weak, gentle, more, strong = (denoise(y, strength=strength) for strength in (0.7, 1, 1.5, 3))
    roughness = [rms(np.diff(result, 2), 0) for result in (weak, gentle, more)]
    assert roughness[2] < roughness[1] < roughness[0]
    assert rms(strong, clean) < 1.3 * rms(gentle, clean)
    assert rms(np.diff(strong), np.diff(clean)) < rms(np.diff(gentle), np.diff(clean))


def test_colour_has_a_strength_of_its_own():
    def parts(values):
        brightness = values.mean(axis=2, keepdims=True)
        return brightness, values - brightness

    y = noisy(COLOUR)
    (luma, chroma), (true_luma, true_chroma) = parts(y), parts(COLOUR)
    kept, cleaned = parts(run(y, strength=0, chroma_strength=1).beta)
    assert np.allclose(kept, luma, atol=1e-3)
    assert rms(cleaned, true_chroma) < 0.3 * rms(chroma, true_chroma)
    cleaned, kept = parts(run(y, chroma_strength=0).beta)
    assert np.allclose(kept, chroma, atol=1e-3)
    assert rms(cleaned, true_luma) < 0.6 * rms(luma, true_luma)
    assert np.array_equal(run(y, strength=1.2, chroma_strength=1.2).beta, run(y, strength=1.2).beta)


def test_doubt_is_told_and_removes_less():
    texture = data.gravel()[:200, :200]
    with pytest.warns(UserWarning, match="hard to tell from the picture's texture.*sigma"):
        result = denoise(as_bytes(noisy(texture, 3)))
    assert rms(result, texture) < 3.1
    assert not run(noisy(texture, 3), sigma=3).warnings
    assert not run(noisy(texture, 3), strength=0).warnings
