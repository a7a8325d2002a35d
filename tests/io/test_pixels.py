"""What happens to the samples, in each format and between formats."""

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image, ImageSequence

from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import sniff

same = np.testing.assert_array_equal


def shown(path, mode=None):
    with Image.open(path) as image:
        return np.asarray(image.convert(mode or image.mode))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".bmp", ".gif", ".ppm"])
@given(image=arrays("u1", st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 4))))
def test_lossless_formats_there_and_back(suffix, image, tmp_path_factory, run):
    folder = tmp_path_factory.mktemp("trip")
    if image.shape[2] % 2 == 0 and suffix in (".gif", ".ppm"):
        image = image[..., :-1]
    Image.fromarray(image[..., 0] if image.shape[2] == 1 else image).save(folder / "in.png")
    middle, out = folder / f"middle{suffix}", folder / "out.png"
    run(folder / "in.png", middle)
    run(middle, out)
    same(shown(middle, "RGBA"), shown(folder / "in.png", "RGBA"))
    same(shown(out, "RGBA"), shown(folder / "in.png", "RGBA"))


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".zarr"])
@given(
    array=arrays(
        st.sampled_from(["u1", "i2", ">u2", "i8", "f2", ">f4", "f8"]),
        array_shapes(min_dims=2, max_dims=5, max_side=6),
    )
)
def test_arrays_there_and_back(suffix, array, tmp_path_factory, run, load):
    folder = tmp_path_factory.mktemp("trip")
    np.save(folder / "in.npy", array)
    warning = run(folder / "in.npy", folder / f"middle{suffix}")
    run(folder / f"middle{suffix}", folder / "out.npy")
    result = np.load(folder / "out.npy")
    if suffix == ".tif":  # It has no place for axes of length 1.
        if "ImageJ" in warning:
            rounded = array.astype(result.dtype)
            assert result.itemsize == 4
            assert array.dtype == "f8" or np.array_equal(rounded, array, equal_nan=True)
            array = rounded
        same(tifffile.imread(folder / "middle.tif").squeeze(), array.squeeze())
        result, array = result.squeeze(), array.squeeze()
    same(result, array, strict=suffix == ".npy")
    assert result.dtype.char == array.dtype.char


@pytest.mark.parametrize(
    ("shape", "channel_axis", "stack"),
    [
        ((9,), None, (1, 1, 1, 9, 1)),
        ((8, 9, 4), None, (1, 1, 8, 9, 4)),
        ((3, 8, 5), None, (1, 3, 8, 5, 1)),
        ((3, 8, 5), 0, (1, 1, 8, 5, 3)),
        ((3, 8, 5), -1, (1, 1, 3, 8, 5)),
        ((2, 6, 8, 9), 1, (1, 2, 8, 9, 6)),
    ],
)
def test_axes_of_a_bare_array(shape, channel_axis, stack, tmp_path, run, load, noise):
    np.save(source := tmp_path / "in.npy", noise(*shape))
    pixels = load(source, channel_axis=channel_axis).stack.pixels
    assert pixels.shape == stack
    run(source, tmp_path / "out.npy", channel_axis=channel_axis)
    same(np.load(tmp_path / "out.npy"), noise(*shape))
    for name in ("out.tif", "out.ome.tif", "out.ome.zarr"):
        run(source, tmp_path / name, channel_axis=channel_axis)
        same(load(tmp_path / name).stack.pixels, pixels)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".webp", ".bmp", ".gif", ".ppm"])
def test_format_is_told_by_content(suffix, tmp_path, run, noise):
    Image.fromarray(noise(8, 9, 3)).save(path := tmp_path / f"picture{suffix}")
    expected = shown(path, "RGB")
    path = path.rename(tmp_path / "picture.NPY")
    assert suffix in sniff(path).suffixes
    run(path, tmp_path / "OUT.PNG")
    same(shown(tmp_path / "OUT.PNG", "RGB"), expected)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ppm"])
def test_sixteen_bit_colour_is_kept(suffix, tmp_path, run, noise):
    data = noise(8, 9, 3, dtype="u2")
    png.from_array(data.reshape(8, -1), "RGB;16").save(tmp_path / "in.png")
    assert run(tmp_path / "in.png", tmp_path / f"middle{suffix}") == ""
    run(tmp_path / f"middle{suffix}", tmp_path / "out.png")
    rows = png.Reader(bytes=(tmp_path / "out.png").read_bytes()).read()[2]
    same(list(rows), data.reshape(8, -1))


def test_depth_does_not_change_the_look(tmp_path, run, noise):
    for name, factor in (("8.png", np.uint8(1)), ("16.png", np.uint16(257))):
        Image.fromarray(noise(24, 24) * factor).save(tmp_path / name)
        run(tmp_path / name, tmp_path / f"out{name}", lam=0.1)
    np.testing.assert_allclose(
        shown(tmp_path / "out16.png") / 257, shown(tmp_path / "out8.png"), atol=1
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"P1\n# note\n3 1\n101", b"P5\n# note\n3 1\n255\n\x00\xff\x00"),
        (b"P4 3 1\n\xa0", b"P5\n3 1\n255\n\x00\xff\x00"),
        (b"P2\r\n2 1\r\n1023\r\n1023  5\r\n", b"P5\n2 1\n1023\n\x03\xff\x00\x05"),
        (b"P5 1 1 255\n\x0aP5 2 1 255\nab", b"P5\n1 1\n255\n\x0aP5\n2 1\n255\nab"),
    ],
)
def test_netpbm_variants(text, expected, tmp_path, run):
    run(text, tmp_path / "out.pgm")
    assert (tmp_path / "out.pgm").read_bytes() == expected


def test_twelve_bits_cross_formats(tmp_path, run):
    assert run(b"P2 2 1 4095 4095 5", tmp_path / "out.tif") == ""
    assert run(tmp_path / "out.tif", tmp_path / "out.pgm") == ""
    assert (tmp_path / "out.pgm").read_bytes() == b"P5\n2 1\n4095\n\x0f\xff\x00\x05"
    assert "0 to 4095 is written as 0 to 65535" in run(tmp_path / "out.tif", tmp_path / "out.png")
    same(shown(tmp_path / "out.png"), [[65535, 80]])


@pytest.mark.parametrize("options", [{"level": 100}, {"lossless": True}])
def test_twelve_bit_jpeg(options, tmp_path, run, noise):
    data = noise(16, 16, dtype="u2") >> 4
    run(bytes(imagecodecs.jpeg8_encode(data, bitspersample=12, **options)), tmp_path / "out.jpg")
    result = imagecodecs.jpeg8_decode((tmp_path / "out.jpg").read_bytes())
    np.testing.assert_allclose(result.astype(int), data, atol=0 if "lossless" in options else 20)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".bmp"])
def test_hidden_pixels_do_not_bleed(suffix, tmp_path, run, noise):
    image = np.full((12, 12, 4), 100, "u1")
    image[..., 3] = noise(12, 12) | 1
    image[3:8, 3:8] = (255, 0, 255, 0)
    Image.fromarray(image).save(tmp_path / "in.png")
    run(tmp_path / "in.png", source := tmp_path / f"source{suffix}")
    run(source, tmp_path / f"out{suffix}", lam=0.5)
    same(shown(tmp_path / f"out{suffix}"), image)


def test_nan_and_infinities_are_put_back(tmp_path, run):
    data = np.full((9, 9), 0.25, "f4")
    data[2, 2:5] = np.nan, np.inf, -np.inf
    np.save(tmp_path / "in.npy", data)
    run(tmp_path / "in.npy", tmp_path / "out.tif", lam=0.5)
    np.testing.assert_allclose(tifffile.imread(tmp_path / "out.tif"), data, atol=1e-6)
    assert "NaN" in run(tmp_path / "in.npy", tmp_path / "out.png")


@pytest.mark.parametrize(
    ("data", "name", "data_range", "expected"),
    [
        (np.array([[0, 257, 65535]], "u2"), "out.bmp", None, [0, 1, 255]),
        (np.array([[0, 2048, 4095]], "u2"), "out.bmp", 4095, [0, 128, 255]),
        (np.array([[-128, 0, 127]], "i1"), "out.png", None, [0, 128, 255]),
        (np.array([[-0.1, 0.2, 1.1]]), "out.png", None, [0, 13107, 65535]),
        (np.array([[0, 1000, 5000.0]]), "out.png", None, [0, 13107, 65535]),
    ],
)
def test_lost_depth_is_named(data, name, data_range, expected, tmp_path, run):
    np.save(tmp_path / "in.npy", data)
    assert "is written as" in run(tmp_path / "in.npy", tmp_path / name, data_range=data_range)
    same(shown(tmp_path / name), [expected])


def test_lost_alpha_and_inks_are_named(tmp_path, run):
    Image.new("RGBA", (8, 8), (0, 0, 0, 51)).save(tmp_path / "in.png")
    assert "alpha" in run(tmp_path / "in.png", tmp_path / "out.ppm")
    assert (shown(tmp_path / "out.ppm") == 204).all()
    assert "partial alpha" in run(tmp_path / "in.png", tmp_path / "out.gif")
    Image.new("CMYK", (8, 8), (255, 0, 0, 51)).save(tmp_path / "in.tif")
    assert "CMYK" in run(tmp_path / "in.tif", tmp_path / "out.png")
    assert (shown(tmp_path / "out.png") == (0, 204, 204)).all()


@pytest.mark.parametrize(
    ("shape", "name", "message"),
    [
        ((27, 8, 9), "out.jpg", "JPEG cannot hold 27 pages; write a .tif"),
        ((6, 8, 9), "out.gif", "GIF cannot hold 6 pages"),
        ((8, 9, 4), "out.jpg", "JPEG cannot hold 4 channels"),
        ((8, 9, 3), "out.pgm", "write a .ppm"),
        ((1, 16384), "out.webp", "a side of 16,384 pixels"),
    ],
)
def test_pages_and_channels_are_refused(shape, name, message, tmp_path, run, noise):
    np.save(tmp_path / "in.npy", noise(*shape))
    with pytest.raises(FileError, match=message):
        run(tmp_path / "in.npy", tmp_path / name)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("suffix", [".jpg", ".webp"])
def test_quality_is_high_unless_it_is_set(suffix, tmp_path, run, noise):
    Image.fromarray(noise(32, 32)).save(source := tmp_path / "in.jpg")
    errors = []
    for quality in (None, 30):
        run(source, out := tmp_path / f"out{suffix}", quality=quality)
        errors.append(np.abs(shown(out, "L") - shown(source).astype(int)).mean())
    assert errors[0] < 2 < 5 < errors[1]


def test_a_still_that_stands_for_an_animation_stays_one(tmp_path, run, noise):
    first, *others = map(Image.fromarray, noise(3, 8, 9, 3))
    first.save(tmp_path / "in.png", save_all=True, append_images=others, default_image=True)
    run(tmp_path / "in.png", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as image:
        assert image.default_image
        same([np.asarray(frame) for frame in ImageSequence.Iterator(image)], noise(3, 8, 9, 3))


def played(path):
    with Image.open(path) as image:
        frames = [
            (np.asarray(frame.convert("RGBA")), frame.info["duration"])
            for frame in ImageSequence.Iterator(image)
        ]
        # GIF counts the repeats, and the others the plays.
        plays = image.info["loop"] + (image.format == "GIF")
    pixels = np.array([frame for frame, _ in frames])
    return pixels * (pixels[..., 3:] > 0), [duration for _, duration in frames], plays


@pytest.mark.parametrize("new", [".gif", ".png", ".webp"])
@pytest.mark.parametrize("old", [".gif", ".png", ".webp"])
def test_animation_keeps_frames_and_timing(old, new, tmp_path, run, noise):
    frames = np.repeat(noise(1, 9, 11, 4), 3, 0)
    frames[..., 3] = 255
    frames[:, :2, :2] = 0
    frames[1, 3:5, 4:6, :3] = 9  # Writers store such a change as a patch.
    frames[2, 6:, :, :3] = 200
    first, *others = map(Image.fromarray, frames)
    source, out = tmp_path / f"in{old}", tmp_path / f"out{new}"
    options = {"duration": [40, 100, 250], "loop": 3, "lossless": True}
    first.save(source, save_all=True, append_images=others, **options)
    run(source, out)
    for after, before in zip(played(out), played(source), strict=True):
        same(after, before)
    run(source, out, lam=1e3)  # Now the frames are flat, and must not be merged.
    pixels, durations, _ = played(out)
    assert durations == [40, 100, 250]
    assert np.ptp(pixels[:, 2:].astype(int), axis=(1, 2)).max() <= 1
    assert "frame timing" in run(source, tmp_path / "out.tif")
    with pytest.raises(FileError, match="3 frames"):
        run(source, tmp_path / "out.jpg")


def test_alpha_in_the_spare_byte_of_a_bmp(tmp_path, run, noise):
    source, pixels = tmp_path / "in.bmp", noise(5, 7, 4)
    Image.fromarray(pixels).save(source)
    run(source, tmp_path / "out.png")
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), pixels)
    run(source, tmp_path / "out.bmp")
    assert (tmp_path / "out.bmp").read_bytes() == source.read_bytes()
    pixels[..., 3] = 0
    Image.fromarray(pixels).save(source)
    run(source, tmp_path / "out.png")
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), pixels[..., :3])
