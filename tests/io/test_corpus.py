"""Public test files, against decoders that the product does not use for them."""

import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence
from support import DATA, needs_data

from tfdenoise.io.errors import FileError

pytestmark = needs_data

VALID_PNG = sorted(DATA.glob("pngsuite/[!x]*.png"))
INVALID_PNG = sorted(DATA.glob("pngsuite/x*.png"))
TIFF = sorted(DATA.glob("tiff/*.tif*"))
JPEG = sorted(p for f in ("jpeg", "orientation") for p in DATA.glob(f"{f}/*") if p.suffix != ".txt")
# Pillow fails on these, or cuts them to 8 bits.
BEYOND_PILLOW = ("hela-cells", "multi-channel", "test_float64")


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def png_rgba(path):
    """From 0 to 1, with the stored values even where sBIT says that fewer bits count."""
    reader = png.Reader(bytes=path.read_bytes())
    reader.preamble()
    reader.sbit = None
    width, height, rows, info = reader.asRGBA()
    return np.array(list(rows)).reshape(height, width, 4) / (2 ** info["bitdepth"] - 1), info


def test_the_corpus_is_whole():
    assert (len(VALID_PNG), len(INVALID_PNG), len(TIFF), len(JPEG)) == (161, 14, 18, 7)


@each(VALID_PNG)
def test_png_comes_back(path, tmp_path, run):
    out = tmp_path / "out.png"
    before, old = png_rgba(path)
    assert run(path, out) == ""
    after, new = png_rgba(out)
    np.testing.assert_allclose(after, before, atol=1e-12)
    assert new["bitdepth"] == max(old["bitdepth"], 8)
    assert (new.get("gamma"), new.get("physical")) == (old.get("gamma"), old.get("physical"))
    run(path, out, lam=0.05)
    np.testing.assert_allclose(png_rgba(out)[0][..., 3], before[..., 3], atol=1e-12)


@each(INVALID_PNG)
def test_invalid_png_is_refused(path, tmp_path, run):
    with pytest.raises(FileError):
        run(path, tmp_path / "out.png")
    assert not list(tmp_path.iterdir())


def visible(path):
    with Image.open(path) as image:
        return [
            np.asarray(page.convert("RGB" if page.mode in ("1", "L", "P") else page.mode), float)
            for page in ImageSequence.Iterator(image)
        ]


@each(TIFF)
def test_tiff_comes_back(path, tmp_path, run):
    out = tmp_path / "out.tif"
    assert run(path, out) == ""
    if path.name.startswith(BEYOND_PILLOW):
        np.testing.assert_array_equal(tifffile.imread(out), tifffile.imread(path), strict=True)
    else:
        for after, before in zip(visible(out), visible(path), strict=True):
            np.testing.assert_array_equal(after, before)
    run(path, out, lam=0.05)
    with tifffile.TiffFile(path) as old, tifffile.TiffFile(out) as new:
        assert (len(new.pages), new.byteorder) == (len(old.pages), old.byteorder)
        assert new.series[0].axes.startswith(old.series[0].axes)
        assert new.imagej_metadata.keys() == old.imagej_metadata.keys() if old.is_imagej else True
        for code in (274, 282, 283, 700, 33550, 33723, 33922, 34665, 34675, 34735, 42112, 42113):
            assert new.pages[0].tags.valueof(code) == old.pages[0].tags.valueof(code)


@each(JPEG)
def test_jpeg_comes_back(path, tmp_path, run):
    out = tmp_path / "out.jpg"
    assert ("MPO" in run(path, out)) == (path.suffix == ".mpo")
    with Image.open(path) as old, Image.open(out) as new:
        assert (new.format, new.mode, new.size) == ("JPEG", old.mode, old.size)
        for key in ("exif", "xmp", "icc_profile", "dpi", "comment", "photoshop"):
            assert new.info.get(key) == old.info.get(key)
        assert np.abs(np.asarray(new, float) - np.asarray(old)).mean() < 2
        run(path, out, lam=0.05)
        with Image.open(out) as smooth:
            assert 0 < np.abs(np.asarray(smooth, float) - np.asarray(old)).mean() < 10


@each(JPEG)
def test_jpeg_is_decoded_as_a_viewer_shows_it(path, tmp_path, run):
    run(path, tmp_path / "out.tif")
    with Image.open(path) as old:
        shown = np.asarray(ImageOps.exif_transpose(old))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), shown)
