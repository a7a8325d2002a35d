import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from tfdenoise.io.codecs.tiff import container
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import TIFF
from tfdenoise.io.picture import Colour
from tfdenoise.io.read import open_picture
from tfdenoise.io.write import write_picture

same = np.testing.assert_array_equal


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.tif"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.tif"


def nodata_tag(text):
    return [(42113, "s", 0, text, True)]


def by_hand(path, data, tags):
    """One strip, with tags of 16-bit numbers that tifffile refuses to write."""
    tags = {273: [8], 279: [len(data)], **tags}
    body, entries = data + bytes(len(data) % 2), b""
    for code, numbers in sorted(tags.items()):
        value = struct.pack(f"<{len(numbers)}H", *numbers)
        if len(value) > 4:
            value, body = struct.pack("<I", 8 + len(body)), body + value
        entries += struct.pack("<HHI4s", code, 3, len(numbers), value)
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"compression": "lzw", "planarconfig": "separate", "rowsperstrip": 5},
        {"compression": "zlib", "predictor": True, "tile": (16, 32), "bigtiff": True},
    ],
)
def test_type_and_storage_are_kept(dtype, byteorder, storage, source, out, run, noise):
    data = noise(*((3, 21, 37) if "planarconfig" in storage else (21, 37, 3)), dtype=dtype)
    storage = storage | ({"predictor": False} if dtype == "u8" else {})
    tifffile.imwrite(source, data, photometric="rgb", byteorder=byteorder, **storage)
    assert run(source, out) == ""
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(out) as new:
        same(new.asarray(), data, strict=True)
        assert (new.byteorder, new.is_bigtiff) == (old.byteorder, old.is_bigtiff)
        for name in ("compression", "predictor", "planarconfig", "tile", "photometric"):
            assert getattr(new.pages[0], name) == getattr(old.pages[0], name)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_libtiff_reads_the_predictors(dtype, byteorder, source, out, run, noise):
    data = noise(40, 33, dtype=dtype)
    tifffile.imwrite(source, data, compression="packbits", byteorder=byteorder)
    run(source, out)
    same(imagecodecs.tiff_decode(out.read_bytes()), data)


def test_a_wrong_lzw_code_is_refused(source, load):
    clear, end = 256, 257
    codes = [clear, 7, 7, 7, 7, clear, 389, 258, 259, 7, 7, 7, 7, 7, 7, end]
    data = int("".join(f"{code:09b}" for code in codes), 2).to_bytes(18)
    by_hand(source, data, {256: [4], 257: [3], 258: [8], 259: [5], 262: [1]})
    with pytest.raises(FileError, match="damaged"):
        load(source)


def test_twelve_bits_stay_packed(source, out, run, load):
    by_hand(
        source, bytes.fromhex("000fff8000 123456abc0"), {256: [3], 257: [2], 258: [12], 262: [1]}
    )
    expected = [[0, 0xFFF, 0x800], [0x123, 0x456, 0xABC]]
    assert load(source).stack.full_scale == 4095
    run(source, out)
    with Image.open(out) as image:
        assert image.tag_v2[258] == (12,)
        same(image, expected)


@pytest.mark.parametrize("photometric", [0, 1])
@pytest.mark.parametrize("bits", [1, 2, 4])
def test_few_bits_become_grey_that_looks_the_same(bits, photometric, source, out, run, noise):
    tags = {256: [8 // bits], 257: [9], 258: [bits], 262: [photometric]}
    by_hand(source, noise(9).tobytes(), tags)
    for target in (out, out.with_suffix(".png")):
        run(source, target)
        with Image.open(source) as old, Image.open(target) as new:
            assert new.mode == "L"
            same(new, old.convert("L"))


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_fax(compression, source, out, run, noise):
    bits = noise(20, 30) > 128
    Image.fromarray(bits).save(source, compression=compression)
    run(source, out)
    with Image.open(out) as image:
        same(image, bits * 255)


@pytest.mark.parametrize("factor", [1, 256, 257])
def test_palette_is_expanded(factor, source, out, run, noise):
    indices, colours = noise(2, 9, 11), noise(3, 256, seed=1)
    palette = colours.astype("u2") * factor
    tifffile.imwrite(source, indices, colormap=palette, metadata={"axes": "TYX"})
    run(source, out)
    with tifffile.TiffFile(out) as new:
        assert new.series[0].axes == "TYXS"
        same(new.asarray(), colours.T[indices], strict=True)


def test_deep_palette_keeps_its_depth_and_nodata_becomes_transparent(source, out, run, noise):
    indices, palette = noise(9, 11) % 4, noise(3, 256, dtype="u2")
    tifffile.imwrite(source, indices, colormap=palette, extratags=nodata_tag("2"))
    run(source, out)
    same(tifffile.imread(out), np.dstack([palette.T[indices], (indices != 2) * 65535]))


def test_imagej_lookup_table_stays_a_table(source, out, run, noise):
    green = np.outer([0, 257, 0], np.arange(256)).astype("u2")
    data = noise(5, 9, 11)
    tifffile.imwrite(source, data, imagej=True, colormap=green, metadata={"axes": "ZYX"})
    run(source, out)
    with tifffile.TiffFile(out) as new:
        same(new.asarray(), data)
        same(new.pages[0].colormap, green)


def test_k_is_denoised_like_the_other_inks(source, out, run, noise):
    tifffile.imwrite(source, noise(16, 16, 1).repeat(4, 2), photometric="separated")
    run(source, out, lam=0.1)
    with Image.open(out) as image:
        assert image.mode == "CMYK"
        same(image.getchannel("K"), image.getchannel("C"))
        assert np.std(image.getchannel("K")) < 60


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_ycbcr_becomes_rgb(compression, orientation, source, out, run):
    rgb = np.moveaxis(np.indices((24, 32, 1))[[0, 1, 0], ..., 0] * 6 + 20, 0, -1).astype("u1")
    data = rgb if compression else np.asarray(Image.fromarray(rgb).convert("YCbCr"))
    options = {"compression": "jpeg"} if compression else {"photometric": "ycbcr"}
    tifffile.imwrite(source, data, extratags=[(274, "H", 1, orientation, True)], **options)
    run(source, out)
    with tifffile.TiffFile(out) as new:
        assert (new.pages[0].photometric, new.pages[0].tags[274].value) == (2, orientation)
        np.testing.assert_allclose(new.asarray().astype(int), rgb, atol=8)


def test_subsampled_ycbcr(source, out, run):
    tags = {256: [2], 257: [2], 258: [8] * 3, 262: [6], 277: [3], 530: [2, 2]}
    by_hand(source, bytes([10, 20, 30, 40, 128, 128]), tags)
    run(source, out)
    same(tifffile.imread(out), np.dstack([[[10, 20], [30, 40]]] * 3))


@pytest.mark.parametrize(
    ("tags", "message"),
    [({258: [24]}, "24 bits"), ({262: [32803]}, "CFA"), ({50706: [1]}, "raw camera file")],
)
def test_what_would_be_misread_is_refused(tags, message, source, load):
    by_hand(source, bytes(12), {256: [2], 257: [2], 258: [8], 262: [1], **tags})
    with pytest.raises(FileError, match=message):
        load(source)


def test_lab_is_smoothed_across_zero(source, out, run, noise):
    lab = (noise(16, 16, 3) % 5).astype("i1") - 2
    by_hand(source, lab.tobytes(), {256: [16], 257: [16], 258: [8] * 3, 262: [8], 277: [3]})
    run(source, out, lam=0.3)
    assert np.abs(tifffile.imread(out)[..., 1:].view("i1")).max() <= 1


@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_associated_alpha_is_not_taken_for_shading(dtype, source, out, run, noise):
    alpha = noise(16, 16, 1, dtype=dtype)
    data = np.concatenate([alpha, alpha, alpha * 0, alpha], -1)  # Yellow throughout.
    tifffile.imwrite(source, data, photometric="rgb", extrasamples=["assocalpha"])
    run(source, out, lam=0.2)
    with tifffile.TiffFile(out) as new:
        assert new.pages[0].extrasamples == (1,)
        np.testing.assert_allclose(new.asarray(), data, atol=1e-6)
    data[..., :3] = noise(16, 16, 3, dtype=dtype, seed=1)
    tifffile.imwrite(source, data, photometric="rgb", extrasamples=["assocalpha"])
    run(source, out)
    same(tifffile.imread(out), data)


def test_alpha_among_extra_channels(source, out, run, noise):
    data, extras = noise(16, 16, 6), (0, 2, 0)
    tifffile.imwrite(source, data, photometric="rgb", extrasamples=extras, planarconfig="contig")
    run(source, out, lam=0.1)
    with tifffile.TiffFile(out) as new:
        assert new.pages[0].extrasamples == extras
        assert (new.asarray() == data).all((0, 1)).tolist() == [False] * 4 + [True, False]


@pytest.mark.parametrize(
    ("dtype", "text"), [("u1", "0"), ("i2", "-9999"), ("f4", "-3.40282e+38"), ("f8", "nan")]
)
def test_nodata_does_not_bleed(dtype, text, source, out, run):
    data = np.full((12, 12), 100, dtype)
    data[3:6, 4:9] = float(text)
    tifffile.imwrite(source, data, extratags=nodata_tag(text))
    run(source, out, lam=0.5)
    with tifffile.TiffFile(out) as new:
        assert new.pages[0].tags[42113].value == text
        np.testing.assert_allclose(new.asarray(), data, rtol=1e-5)


def test_tiles_that_are_left_out_are_nodata(source, load):
    tiles = iter([np.full((16, 16), 5, "i2"), None])
    options = {"shape": (16, 32), "dtype": "i2", "tile": (16, 16), "compression": "zlib"}
    tifffile.imwrite(source, tiles, extratags=nodata_tag("-1"), **options)
    same(load(source).stack.pixels[0, 0, 0, :, 0], [5] * 16 + [-1] * 16)


def test_gdal_mask_is_copied_and_does_not_bleed(source, out, run):
    known = np.indices((16, 16))[1] > 4
    data = (known * 200).astype("u1")
    with tifffile.TiffWriter(source) as writer:
        writer.write(data, metadata=None)
        writer.write(known, subfiletype=4, photometric="mask", metadata=None)
    for target in (out, out.with_suffix(".ome.tif")):
        run(source, target, lam=0.5)
        same(tifffile.imread(target, key=0), data)
        same(tifffile.imread(target, key=1, is_ome=False), known, strict=True)


@pytest.mark.parametrize(
    ("axes", "shape", "options", "stack"),
    [
        ("ZYX", (3, 8, 9), {"imagej": True}, (1, 3, 8, 9, 1)),
        ("ZYX", (3, 8, 9), {"photometric": "rgb", "planarconfig": "separate"}, (1, 3, 8, 9, 1)),
        ("ZYX", (4, 8, 9), {"photometric": "rgb", "planarconfig": "separate"}, (1, 4, 8, 9, 1)),
        ("TZCYX", (2, 3, 5, 8, 9), {"imagej": True}, (2, 3, 8, 9, 5)),
        ("TZCYX", (2, 3, 5, 8, 9), {"imagej": True, "truncate": True}, (2, 3, 8, 9, 5)),
        ("ZYXS", (2, 8, 9, 3), {"imagej": True}, (1, 2, 8, 9, 3)),
        ("CTZYX", (2, 3, 5, 8, 9), {"ome": True, "compression": "zlib"}, (3, 5, 8, 9, 2)),
        ("TSYX", (2, 3, 8, 9), {"ome": True, "photometric": "rgb"}, (2, 1, 8, 9, 3)),
        ("YXC", (8, 9, 6), {}, (1, 1, 8, 9, 6)),
        ("TYX", (5, 8, 9), {"truncate": True}, (5, 1, 8, 9, 1)),
        ("TYX", (5, 1, 9), {"description": "a note"}, (5, 1, 1, 9, 1)),
        ("TCYX", (1, 2, 8, 1), {"photometric": "minisblack"}, (1, 1, 8, 1, 2)),
        ("ZYX", (5, 8, 9), {"volumetric": True, "tile": (2, 16, 16)}, (1, 5, 8, 9, 1)),
    ],
)
@pytest.mark.parametrize("stream_above", [None, 0])
def test_axes_come_from_the_tags(
    axes, shape, options, stack, stream_above, source, out, run, load, noise
):
    data = noise(*shape)
    tifffile.imwrite(source, data, metadata={"axes": axes}, **options)
    series = load(source, stream_above=stream_above)
    assert series.stack.pixels.shape == stack
    assert series.stack.rgb == ("S" in axes)
    run(source, out, stream_above=stream_above)
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(out) as new:
        same(new.asarray(), data)
        assert (new.series[0].axes, new.series[0].kind) == (axes, old.series[0].kind)
        assert new.pages[0].description == old.pages[0].description


def test_each_plane_is_denoised_as_it_would_be_alone(source, out, run, noise, tmp_path):
    data = noise(2, 3, 12, 13, dtype="u2")
    tifffile.imwrite(source, data, imagej=True, metadata={"axes": "ZCYX"})
    run(source, out, lam=0.1)
    np.save(tmp_path / "plane.npy", data[1, 2])
    run(tmp_path / "plane.npy", tmp_path / "alone.npy", lam=0.1)
    same(tifffile.imread(out)[1, 2], np.load(tmp_path / "alone.npy"))


def test_unlike_pages_keep_their_order_and_tags(source, out, run, noise):
    pages = [noise(8, 9), noise(4, 5, 3), noise(8, 9, seed=1), noise(8, 9, dtype="f4")]
    with tifffile.TiffWriter(source) as writer:
        for index, page in enumerate(pages):
            writer.write(page, description=f"page {index}", metadata=None)
    run(source, out)
    with tifffile.TiffFile(out) as new:
        for index, (page, data) in enumerate(zip(new.pages, pages, strict=True)):
            same(page.asarray(), data, strict=True)
            assert page.description == f"page {index}"
    with pytest.raises(FileError, match="4 pages that are not one stack"):
        run(source, out.with_suffix(".npy"))


@pytest.mark.parametrize(
    "text", ["ImageJ=1.53\nimages=9\nslices=9\n", '{"shape": [9, 5, 7]}', "<OME>"]
)
def test_a_description_that_an_edit_made_false_is_ignored(text, source, load, noise):
    data = noise(8, 9)
    Image.fromarray(data).save(source, description=text)
    same(load(source).stack.pixels[0, 0, ..., 0], data)


def test_ome_series_and_their_voxel_sizes(source, out, run, noise):
    images = [noise(5, 8, 9), noise(2, 6, 7, dtype="u2")]
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    with tifffile.TiffWriter(source, ome=True) as writer:
        writer.write(images[0], metadata={"axes": "ZYX", "PhysicalSizeZ": 2, **sizes})
        writer.write(images[1], metadata={"axes": "CYX"})
    picture = open_picture(source)
    assert [stack.spacing for stack in picture.stacks] == [(2, 0.5, 0.25), None]
    run(source, out)
    with tifffile.TiffFile(source) as old, tifffile.TiffFile(out) as new:
        assert new.ome_metadata == old.ome_metadata
        for series, data in zip(new.series, images, strict=True):
            same(series.asarray(), data)


def test_ome_output_does_not_point_at_the_input(source, out, run, noise):
    tifffile.imwrite(source, noise(5, 8, 9), ome=True, metadata={"axes": "ZYX"})
    link = 'PlaneCount="5"><UUID FileName="in.tif">urn:uuid:1</UUID></TiffData>'
    xml = tifffile.tiffcomment(source).replace('PlaneCount="5"/>', link)
    assert "in.tif" in xml
    tifffile.tiffcomment(source, xml)
    run(source, out, lam=0.1)
    with tifffile.TiffFile(out) as new:
        assert "in.tif" not in new.ome_metadata
        assert new.series[0].axes == "ZYX"


def test_imagej_becomes_ome_under_that_name(source, tmp_path, run, noise):
    data, out = noise(5, 2, 8, 9), tmp_path / "out.ome.tif"
    fields = {"axes": "ZCYX", "spacing": 3, "unit": "micron"}
    tifffile.imwrite(source, data, imagej=True, resolution=(2, 4), metadata=fields)
    run(source, out)
    with tifffile.TiffFile(out) as new:
        assert (new.series[0].kind, new.series[0].axes) == ("ome", "ZCYX")
        same(new.asarray(), data)
        pixels = tifffile.xml2dict(new.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == [3, 0.25, 0.5]
        assert pixels["PhysicalSizeXUnit"] == "µm"


@pytest.mark.parametrize("in_subifds", [False, True])
def test_pyramid_is_rebuilt_from_the_result(in_subifds, source, out, run, noise):
    data = noise(32, 48, 3)
    options = {"tile": (16, 16), "metadata": {} if in_subifds else None}
    with tifffile.TiffWriter(source, ome=in_subifds) as writer:
        writer.write(data, subifds=2 * in_subifds or None, **options)
        for step in (2, 4):
            writer.write(data[::step, ::step], subfiletype=1, **options)
    assert run(source, out, lam=0.1) == ""
    with tifffile.TiffFile(out) as new:
        assert len(new.pages) == (1 if in_subifds else 3)
        full, *levels = (level.asarray() for level in new.series[0].levels)
    for step, level in zip((2, 4), levels, strict=True):
        same(level, np.rint(full.reshape(32 // step, step, -1, step, 3).mean((1, 3))))
    assert "reduced copies" in run(source, out.with_suffix(".png"))


def test_a_scanners_slide_becomes_a_plain_tiff(source, out, run, noise):
    slide, thumbnail = noise(64, 64, 3), noise(10, 10, 3)
    options = {"description": "Aperio Image Library v1\n64x64|MPP = 0.5", "metadata": None}
    with tifffile.TiffWriter(source) as writer:
        writer.write(slide, tile=(16, 16), **options)
        writer.write(thumbnail, **options)
        writer.write(slide[::4, ::4], tile=(16, 16), **options)
    assert run(source, out) == "lost in TIFF: reduced copies"
    with tifffile.TiffFile(out) as new:
        assert "MPP = 0.5" in new.pages[0].description
        for series, data in zip(new.series, (slide, thumbnail), strict=True):
            same(series.asarray(), data)


def test_metadata_with_private_offsets_is_named_not_copied(source, out, run, noise):
    tifffile.imwrite(source, noise(8, 9), extratags=[(37724, "B", 8, b"8BIMLayr", True)])
    assert "Photoshop layers" in run(source, out)
    with tifffile.TiffFile(out) as new:
        assert 37724 not in new.pages[0].tags


def test_a_file_that_outgrows_32_bits_becomes_bigtiff(source, out, run, noise, monkeypatch):
    monkeypatch.setattr(container, "LARGEST_CLASSIC", 1000)
    tifffile.imwrite(source, noise(40, 40))
    run(source, out)
    with tifffile.TiffFile(out) as new:
        assert new.is_bigtiff
        same(new.asarray(), noise(40, 40))


def test_from_bytes_to_a_pipe(source, noise):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

        seek = tell = None

    tifffile.imwrite(source, noise(5, 8, 9))
    pipe = Pipe()
    picture = open_picture(source.read_bytes(), stream_above=0)
    assert picture.series[0].colour is Colour.GREY
    write_picture(picture, [picture.stacks[0].pixels], pipe, TIFF)
    same(tifffile.imread(io.BytesIO(pipe.getvalue())), noise(5, 8, 9))


@pytest.mark.parametrize("page", [(9, 11), (1, 9, 11), (9, 11, 3)])
def test_pages_appended_one_by_one_are_a_stack(page, source, out, run, load, noise):
    pages = noise(5, *page)
    for number, one in enumerate(pages):
        tifffile.imwrite(source, one, append=True, metadata={"number": number})
    assert load(source).stack.pixels.shape[:4] == (1, 5, 9, 11)
    run(source, out.with_suffix(".npy"))
    same(np.load(out.with_suffix(".npy")), pages.squeeze())
    assert run(source, out) == ""
    with tifffile.TiffFile(out) as tiff:
        assert [fields["number"] for fields in tiff.shaped_metadata] == list(range(5))


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("shape", ["[3, 9, 11]", "[3, 18, 22]", "[6, 9, 11]"])
def test_pages_that_kept_the_description_of_another_stack(count, shape, source, load, noise):
    first, *rest = map(Image.fromarray, pages := noise(count, 9, 11))
    first.save(source, save_all=True, append_images=rest, description=f'{{"shape": {shape}}}')
    source.write_bytes(source.read_bytes() + bytes(999))  # Room to misread.
    same(load(source).stack.pixels[0, ..., 0], pages)


@pytest.mark.parametrize("bands", ["one", "alike", "apart", "alpha"])
def test_lerc_masks_are_nan_or_alpha(bands, source, out, run, noise):
    """Laid out as libtiff writes them for GDAL."""
    count = 1 if bands == "one" else 3
    data = noise(9, 11, count, dtype="u1" if bands == "alpha" else "f4")
    known = noise(9, 11, count if bands == "apart" else 1, seed=1) > 60
    if bands == "apart":
        planes, masks = (np.moveaxis(array, -1, 0).copy() for array in (data, known))
        strip = imagecodecs.lerc_encode(planes, masks=masks, planar=True)
    else:
        strip = imagecodecs.lerc_encode(data.squeeze(), masks=known[..., 0])
    if bands == "alpha":
        expected = np.dstack([data * known, known * np.uint8(255)])
    else:
        expected = np.where(known, data, np.nan).squeeze()
    photometric = "minisblack" if count == 1 else "rgb"
    options = {"shape": expected.shape, "dtype": data.dtype, "compression": "lerc"}
    tifffile.imwrite(source, iter([bytes(strip)]), photometric=photometric, **options)
    run(source, out)
    same(tifffile.imread(out), expected)


def fire():
    """ImageJ's table runs through blue, red and yellow to white, so no colour is a ramp."""
    knots = ([0, 160, 255, 255], [0, 0, 150, 255], [0, 220, 0, 255])
    return np.array([np.interp(range(256), (0, 70, 170, 255), k) for k in knots], "u2") << 8


@pytest.mark.parametrize(
    ("shape", "table", "kept"),
    [
        ((3, 8, 9), "fire", True),
        ((8, 9), "fire", True),
        ((3, 8, 9), "any", True),
        ((8, 9), "any", False),
    ],
)
def test_false_colours_of_imagej_stay_a_table(shape, table, kept, source, out, run, noise):
    colours, data = fire() if table == "fire" else noise(3, 256).astype("u2") << 8, noise(*shape)
    tifffile.imwrite(source, data, imagej=True, colormap=colours)
    run(source, out)
    with tifffile.TiffFile(out) as tiff:
        same(tiff.asarray(), data if kept else colours.T[data] >> 8)
        same(tiff.pages.first.colormap, colours if kept else None)


def with_overview(path, data, **options):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(data, photometric="rgb", metadata=None, **options)
        tiff.write(data[::2, ::2], photometric="rgb", subfiletype=1, metadata=None)


def test_overviews_have_no_fringe_from_hidden_pixels(source, out, run):
    data = np.full((8, 8, 4), 200, "u1")
    data[:, :3] = 0
    with_overview(source, data)
    run(source, out)
    same(tifffile.imread(out, key=1)[0], [[0] * 4, [200, 200, 200, 100], [200] * 4, [200] * 4])


def test_gdal_s_colour_of_missing_pixels(source, out, run):
    data = np.full((8, 8, 3), (0, 90, 90), "u1")  # One band at its mark is not missing.
    data[:, :3], data[5, 6] = (0, 91, 90), (0, 140, 90)
    item = '<GDALMetadata><Item name="NODATA_VALUES">0 91 90</Item></GDALMetadata>'
    with_overview(source, data, extratags=[(42112, "s", 0, item, True)])
    run(source, out, lam=5)
    # The mean of the rest rounds to the mark, and must step off it.
    same((tifffile.imread(out, key=0) == (0, 91, 90)).all(-1), np.indices((8, 8))[1] < 3)
    assert tifffile.imread(out, key=0)[5, 6, 1] == 92
    same(tifffile.imread(out, key=1)[0, :2], [(0, 91, 90), (0, 90, 90)])


@pytest.mark.parametrize(
    "storage", [{"rowsperstrip": 16}, {"rowsperstrip": 32}, {"tile": (16, 16)}]
)
@pytest.mark.parametrize("compression", [None, "packbits", "zlib", "lzw", "zstd"])
def test_a_short_strip_or_tile_is_not_filled_up(compression, storage, source, load, noise):
    tifffile.imwrite(source, noise(32, 32), compression=compression, **storage)
    encode = getattr(imagecodecs, f"{compression}_encode", bytes)
    with tifffile.TiffFile(source, mode="r+") as tiff:
        page, short = tiff.pages.first, encode(bytes(96))
        tag = page.tags.get("TileByteCounts") or page.tags["StripByteCounts"]
        tag.overwrite((*page.databytecounts[:-1], len(short)))
        tiff.filehandle.seek(page.dataoffsets[-1])
        tiff.filehandle.write(short)
    with pytest.raises(FileError, match="damaged"):
        load(source)
