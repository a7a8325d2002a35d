"""AVIF, HEIC, JPEG XL, JPEG 2000 and the formats that are only read, against their libraries."""

import io

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from PIL import ExifTags, Image, ImageOps, PngImagePlugin
from specimens import heic, pillow, saved, scene

from tfdenoise.io.codecs.boxed.iso_boxes import C2PA_UUID, Box, pack, split

same = np.testing.assert_array_equal
SUFFIXES = [".avif", ".heic", ".jxl", ".jp2"]
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a b="c"/></x:xmpmeta>'
ICC = imagecodecs.cms_profile("adobergb")


def decoded(path):
    """The samples as the format's own library shows them, in their own range."""
    if path.suffix == ".heic":
        image = pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
        samples = np.asarray(image)
        return samples >> 8 * samples.itemsize - image.info["bit_depth"]
    return getattr(
        imagecodecs, {".avif": "avif", ".jxl": "jpegxl"}.get(path.suffix, "jpeg2k") + "_decode"
    )(path.read_bytes())


def lossless(suffix, data, bits):
    if suffix == ".heic":
        mode = ["L", "LA", "RGB", "RGBA"][np.atleast_3d(data).shape[2] - 1]
        mode = mode if bits == 8 else "I;16" if mode == "L" else f"{mode};16"
        exact = {"chroma": 444, "matrix_coefficients": 0} if "RGB" in mode else {}
        return heic(data << 8 * data.itemsize - bits, mode, quality=-1, bit_depth=bits, **exact)
    if suffix == ".avif":
        return imagecodecs.avif_encode(data, 100, bitspersample=bits)
    if suffix == ".jxl":
        return imagecodecs.jpegxl_encode(data, lossless=True, bitspersample=bits)
    return imagecodecs.jpeg2k_encode(data, reversible=True, bitspersample=bits)


@pytest.mark.parametrize(("channels", "bits"), [(1, 8), (3, 8), (4, 8), (2, 8), (1, 12), (4, 10)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_lossless_stays_lossless_with_its_depth_and_alpha(suffix, channels, bits, through, load):
    data = scene(21, 33, channels, dtype="u1" if bits == 8 else "u2", top=2**bits - 1).squeeze()
    out, warnings = through(lossless(suffix, data, bits), suffix)
    grey_as_rgb = suffix == ".heic" and channels == 2  # As its library gives it.
    same(decoded(out), data[..., [0, 0, 0, 1]] if grey_as_rgb else data, strict=True)
    series = load(out)
    assert (warnings, series.bits, series.stack.alpha is None) == ("", bits, channels % 2 == 1)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_lossy_stays_lossy_and_close(suffix, channels, tmp_path, through, run, load):
    data = np.dstack([scene(64, 80)] * channels).squeeze()
    first, _ = through(pillow("PNG", data), suffix, quality=40)
    run(first, second := tmp_path / f"second{suffix}")
    assert not load(first).metadata.lossless
    assert 0 < np.abs(decoded(second) - decoded(first).astype(float)).mean() < 1.5


def photograph(orientation):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Make: "Maker", ExifTags.Base.Orientation: orientation})
    (text := PngImagePlugin.PngInfo()).add_itxt("XML:com.adobe.xmp", XMP.decode())
    return {"pnginfo": text, "exif": exif.tobytes(), "xmp": XMP, "icc_profile": ICC}


@pytest.mark.parametrize("quality", [None, 95])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_profile_exif_and_xmp_go_there_and_back(suffix, quality, tmp_path, through, run):
    data = np.broadcast_to(np.array([200, 60, 30], "u1"), (32, 48, 3))
    out, warnings = through(pillow("PNG", data, **photograph(6)), suffix, quality=quality)
    run(out, again := tmp_path / f"again{suffix}")
    assert warnings == run(again, tmp_path / "back.png") == ""
    with Image.open(tmp_path / "back.png") as image:
        assert image.info["xmp"] == XMP
        if suffix == ".jxl" and quality:  # libjxl names the colour space, if it knows it.
            shown = imagecodecs.cms_transform(
                data.copy(), ICC, image.info["icc_profile"], colorspace="rgb", outcolorspace="rgb"
            )
            assert np.abs(shown - data.astype(int)).max() <= 1
        else:
            assert image.info["icc_profile"] == ICC
        assert (image.getexif()[ExifTags.Base.Make], image.size) == ("Maker", (32, 48))
        assert np.abs(np.asarray(image, int) - data[0, 0]).max() <= 4


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_keeps_its_orientation(orientation, through):
    out, _ = through(source := pillow("AVIF", scene(16, 24, 4), **photograph(orientation)), ".avif")
    with Image.open(io.BytesIO(source)) as old, Image.open(out) as new:
        assert dict(new.getexif()) == dict(old.getexif())
        assert (new.info["icc_profile"], new.info["xmp"]) == (ICC, XMP)
        old, new = (np.asarray(ImageOps.exif_transpose(image), float) for image in (old, new))
    assert np.abs(new - old).mean() < 2
    same(new[..., 3], old[..., 3])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_heic_is_turned_once(orientation, through):
    exact = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
    source = heic(scene(16, 24, 3), **photograph(orientation), **exact)
    old, new = (pillow_heif.open_heif(file) for file in (source, through(source, ".heic")[0]))
    same(np.asarray(new), np.asarray(old))
    assert all(new.info[key] == old.info[key] for key in ("exif", "xmp", "icc_profile"))
    with Image.open(through(source, ".png")[0]) as image:
        same(np.asarray(ImageOps.exif_transpose(image)), np.asarray(old))


def test_each_picture_of_a_heic_is_denoised(through):
    heif = pillow_heif.from_pillow(Image.fromarray(scene(16, 24, 3)))
    heif.add_from_pillow(Image.fromarray(scene(32, 20, 3)))
    out, _ = through(
        saved(lambda file: heif.save(file, quality=90, primary_index=1)), ".heic", lam=0.2
    )
    new = pillow_heif.open_heif(out)
    assert ([image.size for image in new], new.primary_index) == ([(24, 16), (20, 32)], 1)
    assert all(np.asarray(image, float).std(0).mean() < 4 for image in new)


def test_hdr_keeps_its_curve_or_is_named(through):
    data = scene(16, 24, 3, dtype="u2", top=1023)
    avif = imagecodecs.avif_encode(data, 90, bitspersample=10, primaries=9, transfer=16, matrix=9)
    assert b"nclx\0\x09\0\x10\0\x09" in through(avif, ".avif")[0].read_bytes()
    codes = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
    heif = heic(data << 6, "RGB;16", **codes)
    assert (
        codes.items()
        <= pillow_heif.open_heif(through(heif, ".heic")[0]).info["nclx_profile"].items()
    )
    for source in (avif, heif):
        out, warnings = through(source, ".tif")
        assert "colour space" in warnings
        assert np.abs(imagecodecs.imread(out) / 65535 - data / 1023).mean() < 0.06


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_jpeg_xl_keeps_floats(dtype, through):
    data = scene(9, 11, 4, dtype=dtype, top=3)
    same(
        decoded(through(imagecodecs.jpegxl_encode(data, lossless=True), ".jxl")[0]),
        data,
        strict=True,
    )


@pytest.mark.parametrize("suffix", [".avif", ".jxl"])
def test_animations_keep_their_timing(suffix, tmp_path, through, run):
    first, *others = map(Image.fromarray, scene(3, 16, 24, 3))
    gif = saved(
        lambda file: first.save(
            file, "PNG", save_all=True, append_images=others, duration=[40, 100, 70]
        )
    )
    out, warnings = through(gif, suffix)
    assert ("lossily" in warnings) == (suffix == ".avif")
    run(out, again := tmp_path / f"again{suffix}")
    assert decoded(again).shape == (3, 16, 24, 3)
    run(again, tmp_path / "back.png")
    with Image.open(tmp_path / "back.png") as image:
        assert [image.seek(i) or image.info["duration"] for i in range(3)] == [40, 100, 70]


def test_jpeg_2000_keeps_signs_bands_and_boxes(through):
    data = scene(21, 33, 5, dtype="i2", top=2000) - 900
    note = Box(b"xml ", b"<gml/>")
    source = imagecodecs.jpeg2k_encode(data, reversible=True, bitspersample=12, planar=False)
    out, _ = through(bytes(source) + pack([note]), ".jp2")
    same(decoded(out), data, strict=True)
    assert note in split(out.read_bytes())
    bare, warnings = through(out.read_bytes(), ".j2k")
    assert bare.read_bytes().startswith(b"\xff\x4f")
    assert "JPEG 2000 metadata" in warnings


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_credentials_are_dropped_and_named(suffix, through):
    source = through(pillow("PNG", scene(16, 24, 3)), suffix)[0].read_bytes()
    box = (
        Box(b"jumb", b"\0\0\0\x1ejumdc2pa")
        if suffix == ".jxl"
        else Box(b"uuid", C2PA_UUID + b"c2pa")
    )
    out, warnings = through(source + pack([box]), suffix)
    assert "C2PA" in warnings
    assert b"c2pa" not in out.read_bytes()


@pytest.mark.parametrize(
    ("format", "mode"),
    [("TGA", "RGBA"), ("TGA", "P"), ("SGI", "RGB"), ("PCX", "L"), ("PCX", "1"), ("QOI", "RGBA")],
)
def test_other_formats_are_read(format, mode, tmp_path, run):
    image = Image.fromarray(scene(9, 12, 4)).convert("RGB" if mode == "P" else mode).convert(mode)
    image.save(source := tmp_path / f"in.{format.lower()}")
    run(source, tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as out:
        same(np.asarray(out.convert("RGBA")), np.asarray(image.convert("RGBA")))


def test_pfm_is_read_upright_in_either_byte_order(through):
    grey, rgb = scene(5, 7, dtype="f4"), scene(5, 7, 3, dtype="f4")
    same(np.load(through(pillow("PPM", grey), ".npy")[0]), grey)
    same(np.load(through(b"PF\n7 5\n1.0\n" + rgb[::-1].astype(">f4").tobytes(), ".npy")[0]), rgb)
