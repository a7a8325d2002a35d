import pickle
import tracemalloc

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

from tfdenoise.io.formats import format_for
from tfdenoise.io.pixels import lazy
from tfdenoise.io.pixels.pyramid import shrunk
from tfdenoise.io.read import open_picture
from tfdenoise.io.write import write_picture

SHAPE = (2, 40, 600, 3)
WRITERS = {
    "plain.tif": lambda path, data: tifffile.imwrite(path, data, byteorder=">"),
    "strips.tif": lambda path, data: tifffile.imwrite(
        path, data, compression="lzw", rowsperstrip=7
    ),
    "tiles.tif": lambda path, data: tifffile.imwrite(path, data, compression="zlib", tile=(16, 64)),
    "planes.tif": lambda path, data: tifffile.imwrite(
        path, np.moveaxis(data, -1, 1), photometric="rgb", planarconfig="separate", tile=(16, 32)
    ),
    "c.npy": lambda path, data: np.save(path, data.astype(">u2")),
    "fortran.npy": lambda path, data: np.save(path, np.asfortranarray(data)),
    "a.zarr": lambda path, data: zarr.create_array(path, data=data, chunks=(1, 32, 256, 3)),
}


def spans(size):
    ends = st.lists(st.integers(0, size), min_size=2, max_size=2, unique=True)
    return ends.map(lambda pair: slice(*sorted(pair)))


@pytest.mark.parametrize("name", WRITERS)
def test_any_region_can_be_read_from_a_pickled_copy(name, tmp_path, load, noise, monkeypatch):
    data = noise(*SHAPE, dtype="u2")
    WRITERS[name](tmp_path / name, data)
    monkeypatch.chdir(tmp_path)
    pixels = load((tmp_path / name).relative_to(tmp_path), stream_above=0).stack.pixels
    np.testing.assert_array_equal(pixels[(slice(None),) * 5][0], data)
    pickled = pickle.dumps(pixels)
    assert len(pickled) < data.nbytes / 10
    monkeypatch.chdir(tmp_path.parent)
    copy = pickle.loads(pickled)

    @given(st.tuples(*map(spans, SHAPE)))
    def check(region):
        np.testing.assert_array_equal(copy[slice(None), *region][0], data[region], strict=True)

    check()


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr"])
@pytest.mark.parametrize("name", ["plain.tif", "tiles.tif", "c.npy", "a.zarr"])
def test_a_streamed_copy_never_holds_the_picture(name, suffix, tmp_path, load, run, monkeypatch):
    data = np.resize(np.arange(251, dtype="u2"), (1, 2048, 2048, 3))
    source, out = tmp_path / name, tmp_path / f"out{suffix}"
    WRITERS[name](source, data[:, :8, :8])
    run(source, out)  # Imports are not the picture's memory.
    source = tmp_path / f"large-{name}"
    if name == "a.zarr":
        zarr.create_array(source, data=data, chunks=(1, 256, 1024, 3))
    elif name == "tiles.tif":
        tifffile.imwrite(source, data, compression="zlib", tile=(256, 256))
    else:
        WRITERS[name](source, data)
    monkeypatch.setattr(lazy, "BLOCK_SAMPLES", 1 << 19)
    tracemalloc.start()
    try:
        picture = open_picture(source, stream_above=0)
        write_picture(picture, [picture.stacks[0].pixels], out, format_for(out))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 2
    assert np.array_equal(load(out).stack.pixels[0], data)


@given(st.integers(1, 9), st.integers(1, 11), st.integers(1, 40))
def test_a_reduced_copy_is_the_mean_of_what_is_known(rows, columns, block):
    data = np.random.default_rng(0).integers(0, 4, (9, 11)).astype(float)
    expected = np.zeros((rows, columns))
    for i, j in np.ndindex(rows, columns):
        cell = data[
            i * 9 // rows : (i + 1) * 9 // rows, j * 11 // columns : (j + 1) * 11 // columns
        ]
        expected[i, j] = cell[cell != 3].mean() if (cell != 3).any() else 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "BLOCK_SAMPLES", block)
        region = (slice(rows // 2, None), slice(None))
        np.testing.assert_allclose(shrunk(data, (rows, columns), 3)[region], expected[region])
