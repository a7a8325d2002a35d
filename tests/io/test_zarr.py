import numpy as np
import pytest
import tifffile
import zarr

from tfdenoise.io import atomic
from tfdenoise.io.errors import FileError
from tfdenoise.io.read import open_picture

same = np.testing.assert_array_equal


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.zarr"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


def ome_image(group, data):
    """Channels, depth, rows and columns at two resolutions, with labels."""
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    levels = []
    for step in (1, 2):
        group.create_array(f"s{step}", data=data[..., ::step, ::step], chunks=(1, 2, 8, 8))
        scale = {"type": "scale", "scale": [1, 2000, 500 * step, 250 * step]}
        levels.append({"path": f"s{step}", "coordinateTransformations": [scale]})
    fields = {"multiscales": [{"axes": axes, "datasets": levels}], "omero": {"name": "cells"}}
    group.attrs.update({"ome": fields} if group.metadata.zarr_format == 3 else fields)
    labels = group.create_group("labels").create_group("nuclei", attributes=dict(group.attrs))
    labels.create_array("s1", data=data % 3)


@pytest.mark.parametrize(
    "options",
    [
        {"zarr_format": 2, "dtype": ">u2", "order": "F"},
        {"zarr_format": 3, "dtype": "f4", "shards": (16, 16), "fill_value": 7},
    ],
)
def test_array_keeps_all_its_settings(options, source, out, run, noise):
    old = zarr.create_array(source, shape=(21, 35), chunks=(8, 8), attributes={"a": 1}, **options)
    old[:] = data = noise(21, 35, dtype=options["dtype"])
    assert run(source, out, stream_above=0) == ""
    same(zarr.open(out)[:], data)
    assert zarr.open(out).metadata == old.metadata
    assert "Zarr attributes" in run(source, out.with_suffix(".npy"))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_stays_whole(version, source, out, run, load, noise):
    data = noise(3, 4, 12, 16, dtype="u2")
    ome_image(old := zarr.open_group(source, zarr_format=version), data)
    stack = load(source).stack
    assert (stack.pixels.shape, stack.rgb) == ((1, 4, 12, 16, 3), False)
    assert stack.spacing == (2, 0.5, 0.25)
    assert run(source, out, lam=0.1) == ""
    new = zarr.open_group(out)
    assert new.metadata == old.metadata
    full = new["s1"][:]
    assert full.std() < 0.8 * data.std()
    same(new["s2"][:], np.rint(full.reshape(3, 4, 6, 2, 8, 2).mean((3, 5))))
    same(new["labels/nuclei/s1"][:], data % 3)


def test_every_image_of_a_plate(source, out, run, noise):
    plate, data = zarr.open_group(source, zarr_format=2), noise(1, 2, 8, 8)
    for well in ("A/1/0", "B/2/0"):
        ome_image(plate.create_group(well), data)
    run(source, out, lam=0.1)
    for well in ("A/1/0", "B/2/0"):
        assert zarr.open_group(out)[f"{well}/s1"][:].std() < 0.8 * data.std()


def test_group_with_named_axes(source, out, run, load, noise):
    group = zarr.open_group(source)
    group.create_array("x", data=np.arange(9))
    group.create_array("scene", data=noise(3, 8, 9), dimension_names=["band", "y", "x"])
    assert load(source).stack.pixels.shape == (1, 1, 8, 9, 3)
    run(source, out, lam=0.1)
    same(zarr.open_group(out)["x"][:], np.arange(9))
    group.create_array("other", data=noise(8, 9))
    with pytest.raises(FileError, match="2 arrays; give the folder of one"):
        load(source)
    assert load(source / "other").stack.pixels.shape == (1, 1, 8, 9, 1)


def test_bits_become_grey(source, out, run, noise):
    zarr.create_array(source, data=noise(8, 9) > 99)
    run(source, out)
    same(zarr.open(out)[:], (noise(8, 9) > 99) * 255)


def test_axes_and_voxel_size_cross_formats(tmp_path, run, load, noise):
    data, fields = noise(5, 2, 8, 9), {"axes": "ZCYX", "spacing": 3, "unit": "um"}
    source = tmp_path / "in.tif"
    tifffile.imwrite(source, data, imagej=True, resolution=(2, 4), metadata=fields)
    expected = load(source).stack.pixels
    for name in ("a.zarr", "b.ome.zarr", "c.tif", "d.ome.zarr"):
        run(source, source := tmp_path / name)
        same(load(source).stack.pixels, expected)
        assert load(source).stack.spacing == (3, 0.25, 0.5)
    group = zarr.open_group(source)
    (image,) = group.attrs["multiscales"]
    assert [axis["name"] for axis in image["axes"]] == list("czyx")
    assert image["axes"][1] == {"name": "z", "type": "space", "unit": "micrometer"}
    same(group[image["datasets"][0]["path"]][:], data.swapaxes(0, 1))


@pytest.mark.parametrize("can_exchange", [True, False])
def test_an_older_store_is_replaced_whole(can_exchange, source, out, run, noise, monkeypatch):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchange", lambda *paths: False)
    zarr.create_array(source, data=noise(8, 9))
    zarr.create_array(out, data=noise(30, 30), chunks=(4, 4), zarr_format=2)
    run(source, out)
    assert sorted(path.name for path in out.iterdir()) == ["c", "zarr.json"]
    assert sorted(out.parent.iterdir()) == [source, out]


def test_other_folders_and_files_are_never_replaced(source, out, run, noise):
    zarr.create_array(source, data=noise(8, 9))
    out.mkdir()
    (out / "thesis.txt").write_text("mine")
    (file := out.with_name("file.zarr")).write_text("mine")
    for target, kept in ((out, out / "thesis.txt"), (file, file)):
        with pytest.raises(FileError, match="choose another name"):
            run(source, target)
        assert kept.read_text() == "mine"


@pytest.mark.parametrize("compressors", [None, {"id": "zstd"}, {"id": "blosc"}, {"id": "zlib"}])
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
@pytest.mark.parametrize("levels", [4, 255])
def test_a_cut_chunk_is_refused(compressors, share, levels, source, noise):
    data = noise(64, 64) % levels
    zarr.create_array(source, data=data, zarr_format=2, compressors=compressors)
    chunk = (source / "0.0").read_bytes()
    (source / "0.0").write_bytes(chunk[: int(share * len(chunk))])
    with pytest.raises(FileError, match=r"damaged|cut short"):
        open_picture(source)


@pytest.mark.parametrize(
    "options",
    [
        {"zarr_format": 2, "fill_value": -9999, "attributes": {"_ARRAY_DIMENSIONS": ["y", "x"]}},
        {"attributes": {"_FillValue": "AAAAAICHw8A="}},
        {"attributes": {"_FillValue": -9999}},
        {"attributes": {"missing_value": -9999.0}},
    ],
)
def test_xarray_fill_values_are_missing(options, source, out, run):
    data = np.full((9, 11), 0.5, "f4")
    data[2:5, 3:7] = -9999
    zarr.create_array(source, shape=data.shape, dtype=data.dtype, **options)[:] = data
    run(source, out, lam=0.3)
    np.testing.assert_allclose(zarr.open(out)[:], data, rtol=1e-6)
    assert "nodata" not in run(source, out.with_suffix(".tif"))
    with tifffile.TiffFile(out.with_suffix(".tif")) as tiff:
        assert tiff.pages[0].nodata == -9999


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_wide_integers_from_a_tiff(dtype, tmp_path, out, run, noise):
    tifffile.imwrite(tmp_path / "in.tif", data := noise(9, 11, dtype=dtype))
    run(tmp_path / "in.tif", out)
    same(zarr.open(out)[:], data, strict=True)


@pytest.mark.parametrize(
    ("fill", "attributes", "missing"),
    [
        (0, {"_ARRAY_DIMENSIONS": ["y", "x"]}, [0]),
        (None, {"_ARRAY_DIMENSIONS": ["y", "x"]}, []),
        (0, {"_ARRAY_DIMENSIONS": ["y", "x"], "missing_value": [7]}, [0, 7]),
        (0, {}, []),
    ],
)
def test_a_fill_value_of_0_is_missing_where_xarray_says_so(
    fill, attributes, missing, source, out, run
):
    data = np.full((8, 9), 100, "u1")
    data[2, 2], data[5, 5] = 0, 7
    zarr.create_array(source, data=data, zarr_format=2, fill_value=fill, attributes=attributes)
    run(source, out, lam=1)
    result = zarr.open(out)[...]
    assert [value for value in (0, 7) if (result[data == value] == value).all()] == missing
