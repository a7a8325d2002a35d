import gzip
import io

import numpy as np
import pytest
from astropy.io import fits
from specimens import hdus, pillow, scene

from tfdenoise.io.errors import FileError
from tfdenoise.io.read import open_picture

same = np.testing.assert_array_equal
FRESH = ("CHECKSUM", "DATASUM", "HISTORY")
pytestmark = pytest.mark.filterwarnings("error")  # So astropy reports a wrong checksum.


def opened(file, **options):
    data = file if isinstance(file, bytes) else file.read_bytes()
    return fits.open(io.BytesIO(data), checksum=True, lazy_load_hdus=False, **options)


def cards(hdu):
    return [tuple(card) for card in hdu.header.cards if card.keyword not in FRESH]


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_values_and_cards_come_back(dtype, through):
    primary = fits.PrimaryHDU(data := scene(2, 9, 11, dtype=dtype))
    primary.header.extend([("OBJECT", "M 31", "a galaxy"), ("HIERARCH ESO DET", 3.25)])
    source = hdus(primary, fits.ImageHDU(data[0], name="SECOND"), checksum=True)
    for old, new in zip(opened(source), opened(through(source, ".fits")[0]), strict=True):
        assert cards(new) == cards(old)
        assert "tfdenoise" in new.header["HISTORY"][-1]
        assert new.verify_checksum() == new.verify_datasum() == 1
        same(new.data, old.data, strict=True)


def scaled():
    hdu = fits.PrimaryHDU(data := scene(12, 16, dtype="i2", top=3000))
    data[3:6, 3:6] = -999
    hdu.header.extend(
        [("BSCALE", 0.25, "gain"), ("BZERO", 10.0), ("BLANK", -999), ("DATAMAX", 1)], strip=False
    )
    return hdus(hdu, output_verify="ignore")


def test_scaling_and_blanks_are_kept(through):
    out, _ = through(source := scaled(), ".fits", lam=0.05)
    (old,), (new,) = (opened(file, do_not_scale_image_data=True) for file in (source, out))
    assert cards(new)[:-1] == cards(old)[:-1]
    same(new.data == -999, old.data == -999)
    assert new.data[new.data != -999].min() >= old.data[old.data != -999].min()
    assert new.header["DATAMAX"] == np.nanmax(opened(out)[0].data)
    assert "value = 0.25 × sample +10" in through(source, ".tif")[1]


def test_tables_errors_and_flags_are_not_touched(through):
    table = fits.BinTableHDU.from_columns([fits.Column("a", "PJ()", array=[[1], [2, 3]])])
    images = [fits.ImageHDU(scene(12, 16, dtype="f4"), name=name) for name in ("ERR", "CCD1", "DQ")]
    source = hdus(fits.PrimaryHDU(), table, *images, checksum=True)
    out, _ = through(source, ".fits", lam=0.2)
    changed = [
        bool(fits.HDUDiff(*pair).identical is False)
        for pair in zip(opened(source), opened(out), strict=True)
    ]
    assert changed == [False, False, False, True, False]
    with pytest.raises(FileError, match="no image"):
        through(hdus(fits.PrimaryHDU(np.arange(9)), table), ".fits")


@pytest.mark.parametrize(
    ("dtype", "kind"), [("i2", "RICE_1"), ("u2", "GZIP_1"), ("i4", "HCOMPRESS_1"), ("f4", "RICE_1")]
)
def test_compressed_images_stay_compressed_and_exact(dtype, kind, through):
    image = fits.CompImageHDU(
        scene(16, 20, dtype=dtype, top=30000), name="SCI", compression_type=kind
    )
    image.header["OBJECT"] = "M 31"
    source = hdus(fits.PrimaryHDU(), image, checksum=True)
    out, _ = through(source, ".fits")
    (_, old), (_, new) = opened(source), opened(out)
    assert (new.compression_type == kind) == (dtype != "f4")
    assert cards(new) == cards(old)
    same(new.data, old.data)
    assert opened(out, disable_image_compression=True)[1].verify_checksum() == 1


def test_a_compressed_image_keeps_its_scaling_and_blanks(through):
    tiled = through(scaled(), ".fz")[0].read_bytes()
    same(opened(through(tiled, ".fits")[0])[1].data, opened(scaled())[0].data)


def test_the_name_says_how_to_compress(through):
    source = hdus(fits.PrimaryHDU(data := scene(16, 20, dtype="u2")))
    zipped = through(source, ".fits.gz")[0].read_bytes()
    same(opened(gzip.decompress(zipped))[0].data, data)
    tiled = opened(through(zipped, ".fits.fz")[0])[1]
    assert isinstance(tiled, fits.CompImageHDU)
    same(tiled.data, data)


def test_a_bayer_pattern_means_a_mosaic():
    hdu = fits.PrimaryHDU(scene(8, 8))
    assert not open_picture(hdus(hdu)).stacks[0].mosaic
    hdu.header["BAYERPAT"] = "RGGB"
    assert open_picture(hdus(hdu)).stacks[0].mosaic


def test_colour_is_three_planes(through):
    out, _ = through(pillow("PNG", rgb := scene(9, 11, 3)), ".fits")
    same(opened(out)[0].data, np.moveaxis(rgb, 2, 0))
    same(np.load(through(out.read_bytes(), ".npy")[0]), np.moveaxis(rgb, 2, 0))
    assert open_picture(out).stacks[0].rgb
