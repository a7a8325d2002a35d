"""The kinds of picture that people report against denoisers, each with a known truth."""

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageDraw, ImageFont
from reference import rms
from scipy import ndimage
from skimage import data, transform
from support import DATA, known_fault, needs_data

from tfdenoise import denoise_with_history
from training.simulator.noise import KINDS
from training.simulator.tools import through_codec

GREY = data.coins()[40:232, 60:284].astype(float)
COLOUR = data.coffee()[60:252, 200:424].astype(float)
ROW, COLUMN = np.indices(GREY.shape)
SQUARES = (ROW % 48 < 20) & (COLUMN % 56 < 24)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


@pytest.fixture
def random():
    return np.random.default_rng(7)


def run(y, **options):
    return denoise_with_history(y, channel_axis=-1 if y.ndim == 3 else None, **options)


def error_left(y, truth):
    return rms(run(y).beta, truth) / rms(y, truth)


def grain(random, shape, blur, sigma):
    noise = ndimage.gaussian_filter(random.normal(size=shape), blur)
    return sigma * noise / noise.std()


def printed_page(size, blur):
    page = Image.new("L", (280, 220), 210)
    for line, top in enumerate(range(6, 220, size + 5)):
        words = "pack my box with five dozen liquor jugs and a sphinx of black quartz "[line:]
        ImageDraw.Draw(page).text((24, top), words, 35, ImageFont.load_default(size))
    return ndimage.gaussian_filter(np.array(page, float), blur)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (37.5, 400), (0.002, -1)])
@pytest.mark.parametrize("background", [0.1, 0.5, 4])
def test_counts_keep_their_flux_everywhere(random, background, gain, offset):
    truth = background * (1 + 4 * SQUARES)
    photons = random.poisson(truth)
    result = (run(gain * photons + float(offset)).beta - offset) / gain
    assert rms(result, truth) < 0.3 * rms(photons, truth)
    assert result.sum() == pytest.approx(photons.sum(), rel=0.01)
    for box in (np.s_[:96, :112], np.s_[96:, 112:]):
        assert result[box].sum() == pytest.approx(photons[box].sum(), rel=0.03)
    assert offset < 0 or result.min() >= -offset / gain


@pytest.mark.parametrize("looks", [1, 3])
def test_speckle_has_no_bias(random, looks):
    truth = np.kron(10 ** random.uniform(1, 3, (5, 6)), np.ones((40, 40)))
    result = run(truth * random.gamma(looks, 1 / looks, truth.shape))
    assert rms(result.beta / truth, 1) < 0.25 / looks**0.5
    assert np.mean(result.beta / truth) == pytest.approx(1, abs=0.04)
    assert result.beta.min() >= 0 and result.noise.startswith("speckle or")


def test_speckle_in_logarithms_is_named_and_keeps_its_mean(random):
    truth = ndimage.gaussian_filter(40.0 + 20 * (ROW // 48 % 2), 3)
    y = truth + 10 * np.log10(random.exponential(size=truth.shape)) + 2.507
    result = run(y)
    assert result.noise == "speckle on a logarithmic scale"
    assert rms(result.beta, truth) < 0.2 * rms(y, truth)
    assert result.beta.mean() == pytest.approx(y.mean(), abs=0.05)


def test_six_decades_of_light(random):
    truth = ndimage.gaussian_filter(GREY, 1) * 10 ** (ROW / 32)
    y = truth * random.normal(1, 0.08, truth.shape)
    result = run(y).beta
    for band in np.split(np.arange(len(y)), 3):
        assert rms(result[band] / truth[band], 1) < 0.65 * 0.08


def test_a_lamp_does_not_spoil_the_rest(random):
    errors = []
    for light in (1, 200):
        truth = (data.astronaut()[:192, 150:374] / 255) ** 2.2 + 0.005
        truth[150:175, 10:40] = light
        y = random.poisson(truth * 150) / 150
        result = run(y).beta
        assert result.min() >= 0
        errors.append(rms(result[:140], truth[:140]) / rms(y[:140], truth[:140]))
    assert errors[1] < min(1.08 * errors[0], 0.5)


@pytest.mark.parametrize(("size", "blur", "sigma"), [(14, 0.8, 1.5), (18, 0.5, 6), (12, 0, 10)])
def test_small_print(random, size, blur, sigma):
    truth = printed_page(size, blur)
    assert error_left(np.rint(random.normal(truth, sigma)), truth) < 0.85


def test_print_is_not_taken_for_grain(random):
    truth = printed_page(17, 0.6)
    assert error_left(truth + grain(random, truth.shape, 0.6, 8), truth) < 1


@pytest.mark.parametrize("way", [1, -1], ids=["bright", "dark"])
@pytest.mark.parametrize(
    ("peak", "width", "lost"), [(3.5, 1.2, 0.2), (8, 1.0, 0.06), (3, 2.2, 0.1)]
)
def test_faint_spots_keep_their_flux(random, way, peak, width, lost):
    distance = np.hypot(ROW % 32 - 15.3, COLUMN % 28 - 13.6)
    truth = way * peak * np.exp(-(distance**2) / (2 * width**2))
    y = random.normal(truth)
    result, aperture = run(y).beta, distance <= 3 * width
    assert result[aperture].sum() == pytest.approx(y[aperture].sum(), rel=lost)
    assert rms(result, truth) < 0.3


@pytest.mark.parametrize(("width", "left"), [(1.2, 0.55), (2.5, 0.75)])
def test_blotches_of_colour(random, width, left):
    def chroma(values):
        return values - values.mean(axis=2, keepdims=True)

    y = random.normal(COLOUR + chroma(grain(random, COLOUR.shape, (width, width, 0), 11)), 3)
    result = run(y)
    assert rms(chroma(result.beta), chroma(COLOUR)) < left * rms(chroma(y), chroma(COLOUR))
    assert "colour blotches" in result.noise


def test_each_page_has_its_own_level(random):
    y = np.array([random.normal(GREY[:64, :96], sigma) for sigma in (20, 4, 9, 30)])
    together = denoise_with_history(y, axes="TYX")
    assert np.array_equal(together.beta, [run(page).beta for page in y])
    assert "differing between pages" in together.noise


def test_tiny_pages_are_measured_together(random):
    truth = (
        ndimage.gaussian_filter(GREY, 2).reshape(8, 24, 7, 32).swapaxes(1, 2).reshape(-1, 24, 32)
    )
    result = denoise_with_history(random.normal(truth, 12), axes="TYX")
    assert result.sigma == pytest.approx(12, rel=0.1) and rms(result.beta, truth) < 0.4 * 12


def test_a_noisy_channel_does_not_spoil_a_quiet_one(random):
    y = random.normal(COLOUR, [24, 3, 9])
    result = run(y).beta
    for c in range(3):
        assert rms(result[..., c], COLOUR[..., c]) < rms(run(y[..., c]).beta, COLOUR[..., c])


@pytest.mark.parametrize(
    "sigma",
    [6 + 14 * (np.hypot(ROW - 60, COLUMN - 90) / 190) ** 2, 5 + COLUMN / 14],
    ids=["lens", "ramp"],
)
def test_noise_that_varies_over_the_picture(random, sigma):
    truth = data.moon()[100:292, 100:324] * 1.0
    white, worst = random.normal(size=truth.shape), sigma > 0.8 * sigma.max()
    uneven, even = run(truth + sigma * white), run(truth + sigma[worst].mean() * white)
    assert rms(uneven.beta[worst], truth[worst]) < 1.15 * rms(even.beta[worst], truth[worst])
    assert "across the picture" in uneven.noise and "across the picture" not in even.noise


@pytest.mark.parametrize("zoom", [2, known_fault(5, reason="0.78 of the error is left")])
def test_enlarged_noise(random, zoom):
    small = data.camera()[60 : 60 + 300 // zoom, 200 : 200 + 300 // zoom] * 1.0
    truth, y = (transform.resize(v, (300, 300), order=3) for v in (small, random.normal(small, 16)))
    assert error_left(y, truth) < 0.75


@pytest.mark.parametrize(("axis", "name"), [(0, "columns"), (1, "rows")])
def test_streaks(random, axis, name):
    truth = ndimage.gaussian_filter(60 + 90.0 * SQUARES, 1.2)
    y = truth + ndimage.gaussian_filter1d(random.normal(0, 28, truth.shape), 2, axis=axis)
    result = run(y)
    assert rms(result.beta, truth) < 0.5 * rms(y, truth)
    assert result.noise.startswith(f"streaks along {name}")


@pytest.mark.parametrize(
    "level",
    [known_fault(0, reason="9% more error"), 250, known_fault(262, reason="5% more error"), 400],
)
def test_a_large_clipped_area(random, level):
    scene = np.where(COLUMN < 110, level, GREY)
    y = np.rint(random.normal(scene, 15)).clip(0, 255)
    rest = np.s_[:, 120:]
    assert rms(run(y).beta[rest], GREY[rest]) < 1.04 * rms(run(y[rest]).beta, GREY[rest])


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_dense_texture(random, name):
    truth = getattr(data, name)()[250:442, 200:424] * 1.0
    y = random.normal(truth, 15)
    result = run(y)
    assert result.sigma == pytest.approx(15, rel=0.2)
    assert rms(result.beta, truth) < 1.06 * rms(run(y, sigma=15).beta, truth) < 0.85 * 15


def test_noise_that_went_through_a_tone_curve_leaves_the_shadows_as_bright(random):
    truth = COLOUR * 0.4 + 50
    light = (truth / 255) ** 2.2 + grain(random, truth.shape, (0.7, 0.7, 0), 0.04)
    y = 255 * np.maximum(light, 0) ** (1 / 2.2)
    result = run(y)
    assert np.mean(y - truth) < -2.5 and "tone curve" in result.noise
    assert abs(np.mean(result.beta - truth)) < 0.35 * abs(np.mean(y - truth))
    added = run(np.maximum(truth + grain(random, truth.shape, (0.7, 0.7, 0), 18), 0))
    assert abs(np.mean(added.beta - truth)) < 0.3 and "tone curve" not in added.noise


def test_one_fine_coloured_detail_survives_a_cameras_grain(random):
    truth = ndimage.gaussian_filter(COLOUR, (2, 2, 0))
    truth[90:100, 100:110:2] += (60, 0, -60)
    result = run(truth + grain(random, truth.shape, (0.7, 0.7, 0), 5)).beta
    bars = [x[90:100, 100:110:2] - x[90:100, 101:110:2] for x in (result, truth)]
    kept, drawn = np.mean(bars, axis=(1, 2))
    assert np.linalg.norm(kept - drawn) < 0.2 * np.linalg.norm(drawn)


@pytest.mark.parametrize("name", ["grass", "gravel"])
@pytest.mark.parametrize(("down", "across"), [(0, 1), (1, 1)])
def test_a_mosaics_aliased_texture_is_not_taken_for_noise(random, name, down, across):
    gains = np.array([0.45, 1, 0.7])[(ROW + down) % 2 + (COLUMN + across) % 2]
    truth = getattr(data, name)()[:192, :224] * gains * 12 + 200
    y = random.normal(truth, 50)
    result = run(y)
    assert result.mosaic and rms(result.beta, truth) < 1.02 * rms(y, truth)


@pytest.mark.parametrize("side", [np.s_[:36], np.s_[:, -50:]], ids=["top", "right"])
@pytest.mark.parametrize("faint", [0, 0.7])
def test_a_quiet_bar_does_not_stop_the_rest(random, side, faint):
    truth = COLOUR * 0.6 + 50
    y = np.rint(truth + grain(random, truth.shape, (0.6, 0.6, 0), 9))
    alone, rest = run(y).beta, np.ones(GREY.shape, bool)
    y[side], rest[side] = np.rint(random.normal(20, faint, y[side].shape)), False
    result, rest = run(y).beta, ndimage.binary_erosion(rest, iterations=8, border_value=1)
    assert rms(result[rest], truth[rest]) < 1.08 * rms(alone[rest], truth[rest])
    assert rms(result[side], 20) < 1.5


def test_noise_in_one_part_only(random):
    inside = np.hypot(ROW - 80, COLUMN - 140) < 55
    white = random.normal(size=GREY.shape)
    patch, even = (run(GREY + sigma * white).beta for sigma in (np.where(inside, 22, 3), 22))
    assert rms(patch[inside], GREY[inside]) < 1.15 * rms(even[inside], GREY[inside])
    far = ~ndimage.binary_dilation(inside, iterations=12)
    assert rms(patch[far], GREY[far]) < 1.15 * rms(run(GREY + 3 * white).beta[far], GREY[far])


def test_faint_noise_on_a_grainy_photograph(random):
    assert error_left(random.normal(GREY, 3), GREY) < 1


@pytest.mark.parametrize("zoom", [1.3, 2, 3])
def test_a_zoomed_screenshot(random, zoom):
    pick = np.ix_(*((np.arange(n) / zoom).astype(int) for n in GREY.shape))
    assert error_left(np.rint(random.normal(COLOUR, 15)).clip(0, 255)[pick], COLOUR[pick]) < 0.7


@pytest.mark.parametrize(("sigma", "quality", "left"), [(0, 12, 0.94), (9, 55, 0.88)])
@pytest.mark.parametrize("truth", [GREY, COLOUR], ids=["grey", "colour"])
def test_jpeg_artefacts_count_as_noise(random, truth, sigma, quality, left):
    y = through_codec(np.atleast_3d(random.normal(truth, sigma)), "jpeg", quality=quality).squeeze()
    result = run(y)
    assert rms(result.beta, truth) < left * rms(y, truth) and "compression" in result.noise


def test_a_colour_map(random):
    heat = ndimage.gaussian_filter(GREY, 1.5)
    truth, y = (255 * colormaps["turbo"](h / 255)[..., :3] for h in (heat, random.normal(heat, 6)))
    assert error_left(np.rint(y), truth) < 0.6


def test_a_reconstruction_from_projections(random):
    body = transform.resize(data.shepp_logan_phantom(), (192, 192)) / 30
    paths = transform.radon(body, np.linspace(0, 180, 240, endpoint=False))
    measured = -np.log(random.poisson(3000 * np.exp(-paths)) / 3000)
    assert error_left(transform.iradon(measured), transform.iradon(paths)) < 0.5


@needs_data
@pytest.mark.parametrize("name", ["formats/693_J2KR.dcm", "series/ct_head_ge/14.dcm"])
def test_a_brains_faint_noise_is_found_beside_bone_and_air(name):
    y = pytest.importorskip("pydicom").dcmread(DATA / name).pixel_array
    brain = np.s_[208:304, 208:304]
    assert rms(run(y, nodata=y.min()).beta[brain] * 1.0, y[brain]) > 1


def test_clean_pixel_art_is_kept(random):
    tiles = random.integers(60, 190, (5, 1, 1, 3)) + random.choice([-24, 0, 16], (5, 16, 16, 1))
    art = np.vstack([np.hstack(tiles[row]) for row in random.integers(5, size=(12, 14))])
    assert rms(run(art.astype(np.uint8)).beta, art) < 3


@pytest.mark.parametrize("kind", KINDS)
def test_no_simulated_kind_ends_worse_than_it_began(random, kind):
    scene = np.atleast_3d(COLOUR if len(kind) % 2 else GREY).astype(np.float32)
    truth, y, *_ = KINDS[kind][0](random, scene, 18.0)
    assert error_left(y, truth) < 1
