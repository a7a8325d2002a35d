"""The curve of noise by brightness, and its transform, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfdenoise.noise.stabiliser import STEEP_RISE, NoiseCurve

LIGHT = np.append(np.zeros(30), np.geomspace(0.1, 1000, 470))


@pytest.mark.parametrize("law", [(4, 2, 0), (0.01, 0, 0.04), (9, 1, 0.01)])
def test_the_fit_finds_the_law_despite_textured_cells(law):
    random = np.random.default_rng(0)
    truth = np.polyval(law[::-1], LIGHT)
    measured = (
        truth * np.exp(random.normal(0, 0.15, 500)) * np.where(random.random(500) < 0.1, 20, 1)
    )
    curve = NoiseCurve.fit(LIGHT, measured, np.ones(500))
    assert curve.rise > STEEP_RISE and np.abs(np.log(curve.at(LIGHT) / truth)).max() < 0.3


def test_even_noise_needs_no_transform():
    assert NoiseCurve.fit(LIGHT, np.full(500, 3.0), np.ones(500)).rise < STEEP_RISE
    assert NoiseCurve.fit(np.ones(5), np.arange(1.0, 6), np.ones(5)).rise < STEEP_RISE


def test_for_counts_it_is_anscombes_transform():
    transform = NoiseCurve(0, 1000, np.array([3 / 8, 1, 0])).stabiliser()
    images = transform.forward(LIGHT) - transform.forward(np.zeros(1))
    assert np.allclose(images, 2 * np.sqrt(LIGHT + 3 / 8) - 2 * np.sqrt(3 / 8), rtol=0.005)


@given(st.lists(st.floats(1e-6, 1e3), min_size=3, max_size=3), st.floats(-1e4, 1e4))
def test_the_transform_can_be_undone(coefficients, value):
    transform = NoiseCurve(-1, 50, np.array(coefficients)).stabiliser()
    assert transform.back(transform.forward(np.array([value]))) == pytest.approx(value, abs=1e-6)
