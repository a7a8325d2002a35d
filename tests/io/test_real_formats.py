"""Files from phones, telescopes, scanners and microscopes come back the same to their libraries."""

import gzip

import imagecodecs
import mrcfile
import numpy as np
import OpenEXR
import pillow_heif
import pydicom
import pytest
from astropy.io import fits
from PIL import Image
from support import DATA, needs_data

pytestmark = needs_data
same = np.testing.assert_array_equal


def each(pattern):
    paths = sorted(DATA.glob(f"formats/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@pytest.fixture
def out(path, tmp_path, run):
    run(path, tmp_path / path.name)
    return tmp_path / path.name


@each("*.dcm")
def test_dicom(path, out):
    old, new = pydicom.dcmread(path), pydicom.dcmread(out)
    same(new.pixel_array, old.pixel_array, strict=True)
    changed = {e.keyword for e in old if e.tag.element and new.get(e.tag) != e}
    assert changed <= {
        *("ImageType", "SOPInstanceUID", "SeriesInstanceUID", "PixelData"),
        *("DerivationDescription", "SourceImageSequence"),
        *("SmallestImagePixelValue", "LargestImagePixelValue"),
    }


@each("*.nii*")
def test_nifti(path, out):
    unzip = gzip.decompress if path.suffix == ".gz" else bytes
    assert unzip(out.read_bytes()) == unzip(path.read_bytes())


@each("*.m[ar][pc]")
def test_mrc(path, out):
    with mrcfile.open(path) as old, mrcfile.open(out) as new:
        same(new.data, old.data, strict=True)
        assert new.extended_header.tobytes() == old.extended_header.tobytes()
        changed = {
            name for name in old.header.dtype.names if np.any(old.header[name] != new.header[name])
        }
        assert changed <= {"dmin", "dmax", "dmean", "rms"}


@each("*.fits")
def test_fits(path, out):
    fresh = ("CHECKSUM", "DATASUM", "HISTORY", "DATAMIN", "DATAMAX", "")
    with fits.open(path) as before, fits.open(out) as after:
        for old, new in zip(before, after, strict=True):
            cards = [
                [c.image for c in h.header.cards if c.keyword not in fresh] for h in (old, new)
            ]
            assert cards[0] == cards[1]
            same(new.data, old.data)


@each("*.exr")
def test_openexr(path, out):
    old, new = (OpenEXR.File(str(file), separate_channels=True) for file in (path, out))
    assert repr(new.header()) == repr(old.header())
    for name, channel in old.channels().items():
        same(new.channels()[name].pixels, channel.pixels, strict=True)


@each("*.[aj][vx][il]*")
def test_avif_and_jpeg_xl(path, out):
    decode = imagecodecs.jpegxl_decode if path.suffix == ".jxl" else imagecodecs.avif_decode
    old, new = decode(path.read_bytes()), decode(out.read_bytes())
    assert (new.shape, new.dtype) == (old.shape, old.dtype)
    assert np.abs(new - old.astype(float)).mean() <= (0 if "lossless" in path.name else 1.5)


@each("*.heic")
def test_heic(path, tmp_path, run):
    run(path, out := tmp_path / path.name, quality=50)
    old, new = pillow_heif.open_heif(path), pillow_heif.open_heif(out)
    assert new.size == old.size
    assert all(new.info[key] == old.info[key] for key in ("exif", "icc_profile", "thumbnails"))
    assert np.abs(np.asarray(new, "i2") - np.asarray(old)).mean() < 3


@each("*.jpg")
def test_gain_maps(path, out):
    with Image.open(path) as old, Image.open(out) as new:
        assert new.info.get("xmp") == old.info.get("xmp")
        (_, before), (first, after) = (image._getmp()[0xB002] for image in (old, new))
    assert after["Size"] == before["Size"]
    assert out.read_bytes()[first["Size"] :] == path.read_bytes()[-before["Size"] :]
