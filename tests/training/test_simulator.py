"""The simulator that training, tests and benchmarks share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from tfdenoise.noise.estimator.network import TRAITS
from training.pages import SIDE, make_page
from training.simulator.mosaic import bayer_colours, demosaiced
from training.simulator.noise import KINDS, photons, white
from training.simulator.scenes import GENERATED, Photographs, shapes
from training.simulator.tools import luma, rms

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=6)
@given(SEEDS, st.booleans())
def test_every_kind_is_seeded_and_keeps_the_shape(name, seed, grey):
    scene = shapes(np.random.default_rng(1), (70, 93))
    scene = luma(scene) if grey else scene
    first, again = (KINDS[name][0](np.random.default_rng(seed), scene, 15.0) for _ in range(2))
    assert first.truth.shape == first.noisy.shape == scene.shape
    assert np.array_equal(first.noisy, again.noisy) and set(first.traits) <= set(TRAITS)
    assert 0 < rms(first.noisy - first.truth) < 400


@pytest.mark.parametrize("name", GENERATED)
@settings(max_examples=6)
@given(SEEDS)
def test_every_scene_is_in_colour_and_in_range(name, seed):
    scene = GENERATED[name](np.random.default_rng(seed), (70, 93))
    assert scene.shape == (70, 93, 3) and scene.min() >= 0 and scene.max() < 255.01


@given(SEEDS)
def test_noise_has_its_level_and_no_bias_unless_it_says_so(seed):
    random, scene = np.random.default_rng(seed), np.full((100, 100, 1), 120.0)
    truth, noisy, *_ = white(random, scene, 10.0)
    assert rms(noisy - truth) == pytest.approx(10, rel=0.01)
    truth, noisy, _, biased = photons(random, scene, 10.0)
    assert biased or abs(np.mean(noisy - truth)) < 0.15 * rms(noisy - truth)


@given(SEEDS, st.integers(0, 3))
def test_demosaicing_gives_back_a_plain_colour(seed, phase):
    colours, colour = bayer_colours((12, 10), phase), np.array([30.0, 200, 90])
    assert np.allclose(demosaiced(np.random.default_rng(seed), colour[colours], colours), colour)


def test_pages_are_finite_and_of_one_size():
    photographs = Photographs(ROOT / "sample_images")
    for seed in range(150):
        page = make_page(photographs, np.random.default_rng(seed), grey=seed % 2 == 0)
        assert page.noisy.shape == page.noise.shape == (1 + 2 * (seed % 2), SIDE, SIDE)
        assert (
            np.isfinite([page.noisy, page.noise]).all() and page.extremes.high > page.extremes.low
        )


def test_a_folder_without_pictures_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no pictures"):
        Photographs(tmp_path)
