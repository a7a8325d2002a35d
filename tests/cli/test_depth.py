"""`--depth` and `--nodata`, read back by other decoders."""

import numpy as np
import png
import pytest
import tifffile
import zarr
from cli.running import LAM, invoke, lines, load, noisy, refused, save
from PIL import Image

from tfdenoise import denoise


def exact(pixels, full_scale, **options):
    return denoise(pixels.astype(float), lam=0.05, data_range=full_scale, tol=1e-9, **options)


def solved(*args):
    (line,) = lines(invoke(*args, *LAM, "--tol", "1e-9", "--json").stdout)
    return line


def read(name):
    if name.endswith(".png"):
        width, height, rows, _ = png.Reader(name).read()
        return np.array([np.array(row) for row in rows]).reshape(height, width)
    readers = {"tif": tifffile.imread, "npy": np.load, "zarr": lambda name: zarr.open(name)[:]}
    return readers[name.partition(".")[2]](name)


@pytest.mark.parametrize("source", ["png", "tif", "npy", "zarr"])
@pytest.mark.parametrize(("dtype", "depth"), [("u1", "16"), ("u2", "8"), ("u1", "float")])
@pytest.mark.parametrize("target", [None, "tif"])
def test_the_exact_result_is_rounded_once(source, dtype, depth, target):
    top = np.iinfo(dtype).max
    pixels = noisy().astype(dtype) * (top // 255)
    write = {"tif": tifffile.imwrite, "zarr": zarr.save}.get(source, save)
    write(f"in.{source}", pixels)
    output = f"out.{target or source}"
    if (output, depth) == ("out.png", "float"):
        assert "PNG cannot hold floats" in refused("in.png", output, "--depth", depth)
        return
    assert solved(f"in.{source}", output, "--depth", depth)["warnings"] == []
    result, gain = read(output), 1 if depth == "float" else (2 ** int(depth) - 1) / top
    assert result.dtype == {"8": "u1", "16": "u2", "float": "f4"}[depth]
    assert np.abs(result - gain * exact(pixels, top)).max() < (1e-3 if depth == "float" else 0.6)


def test_a_range_becomes_full_scale_and_scores_do_not_change():
    pixels = save("in.png", noisy().astype("u2") * 16)
    save("clean.png", noisy(seed=1).astype("u2") * 16)
    common = ("--range", "4095", "--reference", "clean.png", "--report", "look.html")
    kept, cut = (solved("in.png", "out.png", *common, *more) for more in ((), ("--depth", "8")))
    assert np.abs(load("out.png") - exact(pixels, 4095) * 255 / 4095).max() < 0.51
    assert cut["psnr"] == pytest.approx(kept["psnr"], abs=0.02)
    assert cut["input_psnr"] == kept["input_psnr"]


def test_floats_that_would_be_clipped_get_a_warning():
    save("in.npy", noisy() / 50)
    warnings = lines(invoke("in.npy", "out.png", "--depth", "8", "--json").stdout)[0]["warnings"]
    assert any("--depth is relative" in each and "--range" in each for each in warnings)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_alpha_changes_depth_too(suffix):
    pixels = save(f"in.{suffix}", noisy((24, 31, 4)))
    solved(f"in.{suffix}", "out.tif", "--depth", "16")
    np.testing.assert_array_equal(
        tifffile.imread("out.tif")[..., 3], 257 * pixels[..., 3].astype(int)
    )


def test_png_chunks_of_the_old_depth_go():
    with open("in.png", "wb") as file:
        png.Writer(31, 24, greyscale=True, background=200).write(file, noisy().tolist())
    solved("in.png", "out.png", "--depth", "16")
    assert "background" not in png.Reader("out.png").read()[3]


@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_a_tiffs_descriptions_stay_true(kind):
    pixels = noisy((3, 24, 31)).astype("u2")
    metadata = {"axes": "ZYX", "PhysicalSizeZ": 2.5, "spacing": 2.5}
    tifffile.imwrite("in.tif", pixels, metadata=metadata, photometric="minisblack", **{kind: True})
    solved("in.tif", "out.tif", "--depth", "float")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.series[0].dtype) == ("ZYX", np.float32)
        assert "2.5" in file.pages[0].description
        assert "uint16" not in file.pages[0].description


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.filterwarnings("ignore:Consolidated")
def test_a_zarr_group_keeps_its_attributes_and_chunks(version):
    group = zarr.open_group("in.zarr", mode="w", zarr_format=version, attributes={"by": "me"})
    group.create_array("a", data=noisy(), chunks=(8, 16), attributes={"band": 3})
    zarr.consolidate_metadata("in.zarr")
    solved("in.zarr", "out.zarr", "--depth", "float")
    group = zarr.open_consolidated("out.zarr")
    assert (group.attrs["by"], group["a"].attrs["band"], group["a"].chunks) == ("me", 3, (8, 16))
    np.testing.assert_allclose(group["a"][:], exact(noisy(), 255), atol=1e-3)


def test_a_tagged_nodata_value_follows_the_depth():
    pixels = noisy().astype("u2") * 257
    pixels[:5], pixels[5:9] = 65535, 65500
    tifffile.imwrite("in.tif", pixels, extratags=[(42113, "s", 0, "65535")])
    solved("in.tif", "out.tif", "--depth", "8", "--range", "40000")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].nodata == 255
        np.testing.assert_array_equal(file.asarray() == 255, pixels == 65535)


def test_in_a_mixed_folder_only_the_shallow_formats_fail():
    save("in/a.jpg"), save("in/b.png")
    first, second = lines(invoke("in", "out", "--depth", "16", "--json", code=1).stdout)
    assert "JPEG cannot hold 16 bits" in first["error"]
    assert Image.open(second["output"]).mode == "I;16"


def test_rounding_that_changes_the_total_names_the_way_out():
    photons = save("in.npy", np.random.default_rng(0).poisson(0.3, (40, 40)).astype("u1"))
    assert "--depth float" in solved("in.npy", "out.npy")["warnings"][-1]
    assert solved("in.npy", "out.npy", "--depth", "float")["warnings"] == []
    assert load("out.npy").sum() == pytest.approx(photons.sum(), rel=1e-4)


@pytest.mark.parametrize("depth", [(), ("--depth", "float")])
def test_padding_is_left_alone_and_does_not_bleed(depth):
    inside = np.hypot(*np.mgrid[-12:12, -15:16]) < 11
    save("in.npy", np.where(inside, noisy().astype("i2"), -2000))
    assert solved("in.npy", "out.npy", "--nodata", "-2000", "--range=255", *depth)["warnings"] == []
    expected = np.nan_to_num(exact(np.where(inside, noisy(), np.nan), 255), nan=-2000)
    assert np.abs(load("out.npy") - expected).max() < 0.51
