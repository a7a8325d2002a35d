"""Metadata as Pillow writes and reads it, within and between formats."""

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin

RICH = [".jpg", ".png", ".tif", ".webp"]
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a tiff:Orientation="%d"/></x:xmpmeta>'
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
TAKEN, LATITUDE = "2020:01:02 03:04:05", (52.0, 30.0, 1.5)


def photograph(path, orientation=1):
    exif = Image.Exif()
    exif[ExifTags.Base.Make] = "Maker"
    exif[ExifTags.Base.Orientation] = orientation
    exif.update({282: 300, 283: 150, 296: 2})
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: TAKEN}
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitude: LATITUDE}
    xmp, text = XMP % orientation, PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode())
    if path.suffix == ".tif":
        exif[700] = xmp
    blocks = np.arange(18, dtype="u1").reshape(2, 3, 3) * 14
    image = Image.fromarray(blocks.repeat(16, 0).repeat(16, 1))
    options = {"xmp": xmp, "pnginfo": text, "icc_profile": ICC, "dpi": (300, 150), "lossless": True}
    image.save(path, exif=exif.tobytes(), **options)
    return path


@pytest.mark.parametrize("new", RICH)
@pytest.mark.parametrize("old", RICH)
def test_exif_xmp_profile_and_resolution_are_kept(old, new, tmp_path, run):
    assert run(photograph(tmp_path / f"in{old}"), tmp_path / f"out{new}", lam=0.05) == ""
    with Image.open(tmp_path / f"out{new}") as image:
        exif = image.getexif()
        assert exif[ExifTags.Base.Make] == "Maker"
        assert exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] == TAKEN
        assert exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitude] == LATITUDE
        assert (image.info["xmp"], image.info["icc_profile"]) == (XMP % 1, ICC)
        dpi = image.info.get("dpi") or (exif[282], exif[283])
        assert [float(value) for value in dpi] == pytest.approx([300, 150], abs=0.02)


def viewed(path):
    with path.open("rb") as file, Image.open(file) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGB"), float)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("old", RICH)
def test_orientation_looks_the_same(old, orientation, tmp_path, run):
    source = photograph(tmp_path / f"in{old}", orientation)
    for new in (*RICH, ".bmp", ".ppm"):
        run(source, out := tmp_path / f"out{new}")
        assert viewed(out).shape == viewed(source).shape
        assert np.abs(viewed(out) - viewed(source)).mean() < 2


def test_turning_the_pixels_turns_the_resolution(tmp_path, run):
    run(photograph(tmp_path / "in.jpg", 6), tmp_path / "out.tif")
    with Image.open(tmp_path / "out.tif") as image:
        assert (image.info["dpi"], image.info["xmp"]) == ((150, 300), XMP % 1)


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("out.bmp", "lost in BMP: EXIF, XMP"),
        ("out.ppm", "lost in PPM: EXIF, XMP, ICC profile, resolution"),
        ("out.npy", "lost in .npy: EXIF, XMP, ICC profile, resolution"),
    ],
)
def test_what_is_lost_is_named(name, lost, tmp_path, run):
    assert run(photograph(tmp_path / "in.jpg"), tmp_path / name) == lost


def test_bmp_keeps_profile_and_resolution(tmp_path, run):
    run(photograph(tmp_path / "in.png"), tmp_path / "middle.bmp")
    run(tmp_path / "middle.bmp", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as image:
        assert image.info["icc_profile"] == ICC
        assert image.info["dpi"] == pytest.approx((300, 150), abs=0.02)


def test_png_text_and_gamma(tmp_path, run):
    info = PngImagePlugin.PngInfo()
    info.add_text("Title", "plain")
    info.add_text("Author", "packed", zip=True)
    info.add_itxt("Comment", "日本語")
    info.add(b"gAMA", (45455).to_bytes(4))
    Image.new("L", (8, 8)).save(source := tmp_path / "in.png", pnginfo=info)
    assert run(source, tmp_path / "out.png") == ""
    with Image.open(tmp_path / "out.png") as image:
        assert image.text == {"Title": "plain", "Author": "packed", "Comment": "日本語"}
        assert image.info["gamma"] == 0.45455
    assert run(source, tmp_path / "out.jpg") == "lost in JPEG: gamma, PNG text"
    with Image.open(tmp_path / "out.jpg") as image:
        assert image.info["comment"].decode() == "日本語"


def test_maker_note_stays_where_its_own_offsets_expect_it(tmp_path, run):
    note, exif = b"a camera's private data", Image.Exif()
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.MakerNote: note}
    Image.new("L", (8, 8)).save(tmp_path / "in.jpg", exif=exif.tobytes())
    offset = exif.tobytes().index(note) - len(b"Exif\0\0")
    run(tmp_path / "in.jpg", tmp_path / "middle.tif")
    assert (tmp_path / "middle.tif").read_bytes().index(note) == offset
    run(tmp_path / "middle.tif", tmp_path / "out.jpg")
    with Image.open(tmp_path / "out.jpg") as image:
        assert image.getexif().get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.MakerNote] == note
        assert image.info["exif"].index(note) == exif.tobytes().index(note)


def test_damaged_exif_does_not_stop_the_picture(tmp_path, run):
    exif = b"Exif\0\0II*\0\xff\xff\xff\x7f"
    Image.new("L", (8, 8), 90).save(tmp_path / "in.jpg", exif=exif)
    run(tmp_path / "in.jpg", tmp_path / "out.tif")
    assert (viewed(tmp_path / "out.tif") == 90).all()


@pytest.mark.parametrize("keyword", ["Raw profile type exif", "Raw profile type APP1"])
def test_exif_in_a_png_text(keyword, tmp_path, run, noise):
    exif, text, pixels = Image.Exif(), PngImagePlugin.PngInfo(), noise(4, 6)
    exif.update({ExifTags.Base.Make: "Maker", ExifTags.Base.Orientation: 6})
    block = exif.tobytes()
    text.add_text(keyword, f"\nexif\n{len(block):8}\n" + block.hex("\n", -36) + "\n", zip=True)
    Image.fromarray(pixels).save(tmp_path / "in.png", pnginfo=text)
    assert run(tmp_path / "in.png", tmp_path / "out.tif") == ""
    with Image.open(tmp_path / "out.tif") as image:
        assert image.getexif()[ExifTags.Base.Make] == "Maker"
        np.testing.assert_array_equal(image, np.rot90(pixels, -1))


@pytest.mark.parametrize("suffix", RICH)
def test_caption_of_a_tiff_stays_in_exif(suffix, tmp_path, run):
    Image.new("RGB", (4, 4)).save(tmp_path / "in.tif", description="Harbour", artist="A. N.")
    assert run(tmp_path / "in.tif", tmp_path / f"out{suffix}") == ""
    with Image.open(tmp_path / f"out{suffix}") as image:
        assert image.getexif()[ExifTags.Base.ImageDescription] == "Harbour"


@pytest.mark.parametrize(
    ("trailer", "named"), [(b"ftypmp42" * 999, True), (bytes(9999), False), (b"SEFT", False)]
)
def test_video_behind_a_jpeg_is_named(trailer, named, tmp_path, run):
    path = photograph(tmp_path / "in.jpg")
    path.write_bytes(path.read_bytes() + trailer)
    assert ("motion photo" in run(path, tmp_path / "out.jpg")) == named
