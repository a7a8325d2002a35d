import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tfdenoise.imaging.arrays.boxes import grid
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.rearranged import FramesAsDepth, MosaicPlanes
from tfdenoise.imaging.arrays.stack import Stack, Timeline
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.workspace import Workspace

SIDE = st.integers(2, 9)
CELL = st.tuples(*[st.integers(1, 4)] * 5)


def check(view, source, expected, cell):
    """Region by region, a pickled view reads `expected`, and writing that gives `source` again."""
    with Workspace() as workspace:
        for target in (np.zeros_like(source), workspace.array(source.shape, source.dtype)):
            reader, writer = pickle.loads(pickle.dumps(view(source))), view(target)
            assert reader.shape == expected.shape
            for region in grid(expected.shape, cell):
                np.testing.assert_array_equal(reader[region], expected[region])
                writer[region] = expected[region]
            np.testing.assert_array_equal(target[(slice(None),) * 5], source)


@given(SIDE, SIDE, CELL)
def test_mosaic_planes(rows, columns, cell):
    source = 1 + np.arange(2 * rows * columns).reshape(2, 1, rows, columns, 1)
    even = np.pad(source[..., 0], [(0, 0), (0, 0), (0, rows % 2), (0, columns % 2)])
    expected = np.stack([even[:, :, i::2, j::2] for i, j in np.ndindex(2, 2)], axis=-1)
    check(MosaicPlanes, source, expected, cell)


@given(st.tuples(*[st.integers(1, 3)] * 3), CELL)
def test_frames_as_depth(sizes, cell):
    outer, frames, inner = sizes
    pages = 1 + np.arange(outer * frames * inner * 6).reshape(*sizes, 2, 3, 1)
    expected = pages.swapaxes(1, 2).reshape(-1, frames, 2, 3, 1)
    source = pages.reshape(-1, inner, 2, 3, 1)
    check(lambda pixels: FramesAsDepth(pixels, Timeline(frames, inner)), source, expected, cell)


def test_a_pages_neighbours_are_the_same_slice_at_other_times():
    stack = Stack(pixels=np.zeros((4, 3, 2, 2, 1)), full_scale=1)
    assert Pages(stack, Settings()).neighbours(4, 2) == [1, 7, 10]
    assert Pages(stack, Settings(volume=True)).neighbours(3, 2) == [2, 1]
    unnamed = Stack(pixels=np.zeros((1, 5, 2, 2, 1)), full_scale=1, timeline=Timeline(5, 1))
    assert Pages(unnamed, Settings()).neighbours(0, 2) == [1, 2]
    assert Pages(unnamed, Settings(volume=True)).neighbours(0, 2) == []
