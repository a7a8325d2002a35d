"""The command with formats that need an extra, that are volumes, or that belong to a series."""

import gzip
import sys
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from astropy.io import fits
from cli.running import LAM, files, invoke, load, refused, save
from specimens import dicom, hdus, mrc, nifti, one_of_each, pillow, saved, scene

import tfdenoise

same = np.testing.assert_array_equal
SPECIMENS = one_of_each()
DEFAULT_OUTPUTS = {"a.tga": "a.png", "a.sgi": "a.png", "a.pcx": "a.png", "a.pfm": "a.tif"}


def put(name, data):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(data)
    return name


@pytest.mark.parametrize("name", SPECIMENS)
def test_each_format_runs_with_no_options(name):
    invoke(put(name, SPECIMENS[name]), "--out-dir", "out", "--no-log")
    (written,) = files("out").items()
    assert written[0] == DEFAULT_OUTPUTS.get(name, name)
    assert written[1].startswith(b"\x1f\x8b") == name.endswith(".gz")


def test_a_folder_skips_what_only_looks_like_a_picture():
    save("in/a.png")
    put("in/script.js.map", b'{"version": 3}' * 100)
    put("in/old.tga", SPECIMENS["a.tga"])
    put("in/spectrum.fits", hdus(fits.PrimaryHDU(np.arange(9))))
    put("in/IM0001", SPECIMENS["a.dcm"])
    assert "3 skipped" in invoke("in", "out", *LAM, "--no-log", "--jobs", "1").stderr
    assert list(files("out")) == ["IM0001", "a.png"]


def test_a_missing_extra_and_raw_files_are_named_once_each(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    for codec in ("boxed.heic", "science.dicom"):
        monkeypatch.delitem(sys.modules, f"tfdenoise.io.codecs.{codec}", raising=False)
    put("in/a.heic", SPECIMENS["a.heic"])
    put("in/b.HEIC", SPECIMENS["a.heic"])
    put("in/c.dcm", b"II*\0" + SPECIMENS["a.dcm"][4:])
    put("in/d.NEF", pillow("TIFF", scene(8, 8)))
    heic, dcm, raw, nothing = invoke("in", "out", *LAM, code=1).stderr.splitlines()
    assert heic.endswith(
        "2 files skipped: HEIC needs pillow-heif, from the photo extra: pip install pillow-heif"
    )
    assert "pip install pydicom" in dcm and "raw camera" in raw and "no pictures" in nothing
    save("in/e.png")
    assert invoke("in", "out", *LAM, "-q").stderr.splitlines() == [heic, dcm, raw]
    assert "pip install pillow-heif" in refused("in/a.heic", "a.png", code=1)
    assert "pip install pillow-heif" in refused("in/e.png", "a.heic")
    assert "pip install pydicom" in refused("in", "out", "--format", "dcm")
    assert "raw camera" in refused("in/d.NEF", "a.png", code=1)


def test_a_volume_is_denoised_as_one_with_its_spacing():
    data = scene(6, 9, 11, dtype="f4")
    put("in.nii.gz", gzip.compress(nifti(data.T, (1, 1, 3)).to_bytes()))
    put("in.mrc", mrc(data, lambda file: setattr(file, "voxel_size", (1, 1, 3))))
    put("in.mrcs", mrc(data, lambda file: file.set_image_stack()))
    volume = tfdenoise.denoise(data, lam=0.05, spacing=(3, 1, 1))
    pages = np.stack([tfdenoise.denoise(page, lam=0.05) for page in data])
    assert np.abs(volume - pages).max() > 0.01
    for args, expected in (
        (["in.nii.gz"], volume),
        (["in.mrc"], volume),
        (["in.mrcs"], pages),
        (["in.nii.gz", "--no-volume"], pages),
    ):
        assert ("volume" in invoke(*args, "out.npy", *LAM).stderr) == (expected is volume)
        np.testing.assert_allclose(load("out.npy"), expected, atol=1e-3)


def test_a_stream_is_zipped_if_its_input_was():
    assert invoke("-", "-", *LAM, input=SPECIMENS["a.nii.gz"]).stdout_bytes.startswith(b"\x1f\x8b")
    invoke(put("a.nii.gz", SPECIMENS["a.nii.gz"]), "--out-dir", "out", "--format", "tif", *LAM)
    assert Path("out/a.tif").exists()


def test_spacing_reaches_a_new_output():
    save("in.npy", scene(5, 8, 9))
    for name in ("out.ome.tif", "out.ome.zarr", "out.nii"):
        invoke("in.npy", name, *LAM, "--volume", "--spacing", "2,0.5,0.25")
    assert 'PhysicalSizeZ="2.0"' in tifffile.tiffcomment("out.ome.tif")
    (level,) = zarr.open("out.ome.zarr").attrs["multiscales"][0]["datasets"]
    assert level["coordinateTransformations"][0]["scale"] == [2, 0.5, 0.25]
    assert nibabel.load("out.nii").header.get_zooms() == (0.25, 0.5, 2)


def test_a_dicom_series_stays_one_series_also_when_resumed():
    for number in range(4):
        uids = {"SOPInstanceUID": f"1.2.{number}", "SeriesInstanceUID": f"1.3.{number // 3}"}
        put(f"in/{number}.dcm", dicom(scene(8, 9, dtype="u2"), **uids))

    def series(folder):
        return [pydicom.dcmread(f"{folder}/{n}.dcm").SeriesInstanceUID for n in range(4)]

    invoke("in", "out", *LAM, "--jobs", "1", "--no-log")
    first = files("out")
    Path("out/1.dcm").unlink()
    invoke("in", "out", *LAM, "--skip-existing", "--threads", "1", "--max-memory", "1G", "--no-log")
    assert files("out") == first
    a, b, c, other = series("out")
    assert a == b == c != other
    assert len({pydicom.dcmread(f"out/{n}.dcm").SOPInstanceUID for n in range(4)}) == 4
    invoke("in", "stronger", "--lam", "0.5", "--jobs", "1")
    assert not {*series("stronger")} & {*series("out"), *series("in")}


def scaled_nifti(data):
    (image := nifti(data)).header.set_slope_inter(0.5, 7)
    return image.to_bytes()


def scaled_fits(data):
    hdu = fits.PrimaryHDU(data)
    hdu.header.update(BSCALE=0.5, BZERO=7.0, BLANK=int(data[0, 0, 0]))
    return hdus(hdu)


@pytest.mark.parametrize("depth", ["8", "16", "float"])
def test_other_depths_stand_for_the_same_values(depth):
    data = scene(5, 8, 9, dtype="i2")
    step, options = 129 if depth == "8" else 0, ("--lam", "0", "--depth", depth)
    invoke(put("in.nii", scaled_nifti(data)), "out.nii", *options)
    np.testing.assert_allclose(nibabel.load("out.nii").get_fdata(), data / 2 + 7, atol=step)
    invoke(put("in.fits", scaled_fits(data)), "out.fits", *options)
    np.testing.assert_allclose(fits.getdata("out.fits"), fits.getdata("in.fits"), atol=step)
    invoke(put("in.mrc", mrc(data)), "out.mrc", *options)
    same(mrcfile.read("out.mrc"), np.rint(data / 257) if depth == "8" else data)
    assert fits.getval("out.fits", "BITPIX") == {"8": 8, "16": 16, "float": -32}[depth]


def test_another_depth_does_not_make_0_missing_in_zarr_2():
    attributes = {"_ARRAY_DIMENSIONS": ["y", "x"]}
    zarr.create_array(
        "in.zarr", data=scene(8, 9), zarr_format=2, fill_value=None, attributes=attributes
    )
    invoke("in.zarr", "out.zarr", *LAM, "--depth", "16")
    assert zarr.open("out.zarr").metadata.fill_value is None


def test_floats_have_their_scaling_applied_where_it_has_no_place():
    data = scene(8, 9, dtype="u2", top=4095)
    put("in.dcm", dicom(data, 12, RescaleSlope="2", RescaleIntercept="-1024"))
    invoke("in.dcm", "out.tif", "--lam", "0", "--depth", "float")
    same(tifffile.imread("out.tif"), data * 2.0 - 1024)
    assert "leave out --depth" in refused("in.dcm", "out.dcm", "--depth", "8", code=1)


@pytest.mark.parametrize("name", ["a.avif", "a.heic", "a.jxl", "a.jp2", "a.exr"])
@pytest.mark.parametrize("depth", ["8", "16", "float"])
def test_a_photograph_takes_another_depth_or_is_refused(name, depth):
    held = {"a.jxl": "8 16 float", "a.jp2": "8 16", "a.exr": "float"}.get(name, "8")
    args = (put(name, SPECIMENS[name]), f"out_{name}", "--lam", "0", "--depth", depth)
    if depth not in held.split():
        assert "cannot hold" in refused(*args)
        return
    invoke(*args)
    for source, target in ((name, "old.npy"), (f"out_{name}", "new.npy")):
        invoke(source, target, "--lam", "0")
    old, new = (
        load(n) / {"u1": 255, "u2": 65535}.get(load(n).dtype.str[1:], 1)
        for n in ("old.npy", "new.npy")
    )
    assert load("new.npy").dtype == {"8": "u1", "16": "u2", "float": "f4"}[depth]
    assert np.abs(new - old).mean() < 0.02


@pytest.mark.parametrize("suffix", [".fits", ".nii", ".mrc", ".dcm", ".jp2"])
def test_nodata_is_left_out_in_each_format(suffix):
    data = np.full((8, 9), 1000, "u2")
    data[2:4] = 7
    invoke(put("in.npy", saved(lambda file: np.save(file, data))), f"in{suffix}", "--lam", "0")
    invoke(f"in{suffix}", f"out{suffix}", "--lam", "1", "--nodata", "7")
    invoke(f"out{suffix}", "out.npy", "--lam", "0")
    same(load("out.npy"), data)


def test_a_bayer_pattern_keeps_the_colours_apart():
    hdu = fits.PrimaryHDU(data := np.tile(np.array([[100, 900], [900, 300]], "u2"), (6, 6)))
    hdu.header["BAYERPAT"] = "RGGB"
    assert "mosaic" in invoke(put("in.fits", hdus(hdu)), "out.fits", "--sigma", "300").stderr
    same(fits.getdata("out.fits"), data)
