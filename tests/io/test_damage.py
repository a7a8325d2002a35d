"""Bad input gets one line, and never a wrong picture."""

import gzip
import json
import pickle
import re
import struct
import subprocess
import sys
import tracemalloc
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from specimens import one_of_each, saved

from tfdenoise.io.errors import FileError
from tfdenoise.io.read import open_picture

FRAMES = np.random.default_rng(0).integers(0, 256, (3, 17, 19, 3), "u1")


def pillow(format, count=1, **options):
    first, *others = map(Image.fromarray, FRAMES[:count])
    more = {"save_all": True, "append_images": others} if others else {}
    return saved(lambda file: first.save(file, format, **more, **options))


def tiff(**options):
    return saved(lambda file: tifffile.imwrite(file, FRAMES, photometric="rgb", **options))


FILES = {
    "png": pillow("PNG"),
    "apng": pillow("PNG", 3),
    "jpeg": pillow("JPEG"),
    "progressive jpeg": pillow("JPEG", progressive=True),
    "jpeg with restarts": pillow("JPEG", restart_marker_blocks=1, subsampling=0),
    "webp": pillow("WEBP"),
    "animated webp": pillow("WEBP", 3, lossless=True),
    "bmp": pillow("BMP"),
    "gif": pillow("GIF", 3),
    "ppm": pillow("PPM"),
    "npy": saved(lambda file: np.save(file, FRAMES)),
    "tiff": pillow("TIFF", 3),
    "lzw tiff": pillow("TIFF", 3, compression="tiff_lzw"),
    "tiled tiff": tiff(tile=(16, 16), compression="zlib", bigtiff=True),
    "imagej": tiff(imagej=True),
    "imagej with one directory": tiff(imagej=True, truncate=True),
    "shaped with one directory": tiff(truncate=True),
    "ome": tiff(ome=True),
}
SUFFIXES = {"jpeg": "jpg", "imagej": "tif", "directory": "tif", "ome": "tif", "restarts": "jpg"}
SPECIMENS = one_of_each()
# What gives away the text of an exception.
JARGON = re.compile(r"Error|internal|out of memory|index|buffer|reshape|NoneType|codec|_|\(\)|'")


def read(source, **options):
    picture = open_picture(source, **options)
    return [stack.pixels for stack in picture.stacks]


def refusal(source, **options):
    with pytest.raises(FileError) as error:
        read(source, **options)
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_unless_it_lost_only_padding(name, capfd):
    data = FILES[name]
    (whole,) = read(data)
    for length in {*range(0, len(data), len(data) // 100), *range(len(data) - 20, len(data))}:
        try:
            (pixels,) = read(data[:length])
        except FileError as error:
            assert "\n" not in str(error)
        else:
            np.testing.assert_array_equal(pixels, whole, err_msg=f"cut at {length}")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", FILES)
def test_a_cut_is_named_as_the_cause(name):
    assert "cut short" in refusal(FILES[name][: len(FILES[name]) * 3 // 5])


@pytest.mark.parametrize("name", FILES)
def test_changed_bytes_give_a_picture_or_one_line(name, tmp_path, run, capfd):
    @given(st.integers(0, len(FILES[name]) - 1), st.binary(min_size=1, max_size=4))
    def check(at, garbage):
        data = FILES[name][:at] + garbage + FILES[name][at + len(garbage) :]
        try:
            run(data, tmp_path / "out.tif", max_pixels=10**6)
        except FileError as error:
            assert "\n" not in str(error)
        else:
            assert tifffile.imread(tmp_path / "out.tif", key=0).size

    check()
    assert capfd.readouterr().out == ""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_a_damaged_file_of_any_format_runs_or_gets_one_line_in_words(tmp_path):
    older = {
        f"{name}.{SUFFIXES.get(last := name.split()[-1], last)}": FILES[name] for name in FILES
    }
    paths = []
    for name, data in (older | SPECIMENS).items():
        paths.append(tmp_path / name)
        paths[-1].write_bytes(data)
    program = Path(__file__).with_name("damaging.py")
    process = subprocess.run(
        [sys.executable, program, tmp_path, "30", *paths],
        capture_output=True,
        text=True,
        check=False,
    )
    lines = [json.loads(line) for line in process.stdout.splitlines()]
    assert (process.returncode, process.stderr) == (0, ""), lines[-1]
    failures = [(a["started"], b) for a, b in pairwise(lines) if "cause" in b]
    assert len(failures) > 10 * len(paths)
    assert [f for f in failures if f[1]["trace"] or not is_in_words(f[1]["cause"])] == []


def is_in_words(cause):
    return cause.isprintable() and not JARGON.search(cause.replace("'s ", " "))


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_cut_specimen_is_refused_and_its_samples_are_counted(name, tmp_path, capfd):
    (path := tmp_path / name).write_bytes(data := SPECIMENS[name])
    (whole,) = read(path)
    assert read(path, max_pixels=whole.size)[0].shape == whole.shape
    assert "--max-pixels" in refusal(path, max_pixels=whole.size - 1)
    for length in range(1, len(data), len(data) // 20):
        path.write_bytes(data[:length])
        try:
            (pixels,) = read(path)
        except FileError:
            continue
        np.testing.assert_array_equal(pixels, whole, err_msg=f"cut at {length}")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [name for name in FILES if "jpeg" in name])
def test_a_cut_jpeg_with_an_end_marker_is_not_filled_with_grey(name):
    data = FILES[name]
    assert "ends before the picture does" in refusal(data[:-70] + data[-2:])


def test_a_jpeg_that_lost_an_interval_is_refused():
    data = FILES["jpeg with restarts"]
    assert "missing" in refusal(data[: data.rindex(b"\xff\xd2")] + data[data.rindex(b"\xff\xd4") :])


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_jpeg_that_is_grey_is_not_taken_for_cut(options):
    data = saved(lambda file: Image.new("RGB", (40, 40), "#808080").save(file, "JPEG", **options))
    assert (read(data)[0] == 128).all()


def test_what_is_no_picture(tmp_path):
    assert refusal(b"") == "the file is empty"
    assert "not a picture" in refusal(b"BMW is a maker of cars and motorcycles")
    assert "No such file" in refusal(tmp_path / "absent.png")
    assert "not a Zarr store" in refusal(tmp_path)
    assert "no pixels" in refusal(saved(lambda file: np.save(file, np.zeros((0, 3)))))
    assert "not intensities" in refusal(saved(lambda file: np.save(file, np.zeros((3, 3), "c8"))))


def test_npy_never_unpickles(monkeypatch):
    data = saved(lambda file: np.save(file, np.array([[{}]], object)))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    assert "not intensities" in refusal(data)


@pytest.mark.parametrize("name", FILES)
def test_max_pixels_counts_every_sample(name):
    (pixels,) = read(FILES[name])
    assert read(FILES[name], max_pixels=pixels.size)[0].shape == pixels.shape
    assert "--max-pixels" in refusal(FILES[name], max_pixels=pixels.size - 1)


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def huge_headers():
    side = 60_000
    header = b"IHDR" + struct.pack(">II5B", side, side, 8, 2, 0, 0, 0)
    yield patched(FILES["png"], 12, header + zlib.crc32(header).to_bytes(4))
    yield patched(FILES["jpeg"], FILES["jpeg"].index(b"\xff\xc0") + 5, side.to_bytes(2) * 2)
    yield patched(FILES["animated webp"], 24, side.to_bytes(3, "little") * 2)
    yield patched(FILES["bmp"], 18, side.to_bytes(4, "little") * 2)
    yield patched(FILES["gif"], 6, side.to_bytes(2, "little") * 2)
    yield b"P5 60000 60000 255\n"
    yield FILES["npy"].replace(b"(3, 17, 19, 3)", b"(60000, 60000)")
    yield patched(patched(FILES["tiff"], 18, side.to_bytes(2, "little")), 30, b"\x60\xea")
    yield (
        FILES["ome"]
        .replace(b'DimensionOrder="XYCZT"', b" " * 22)
        .replace(b'SizeT="1"', b'SizeT="1000000000"')
        .replace(b" " * 9, b"", 1)
    )
    wide, zeros = side.to_bytes(4), bytes(10**7)
    for name in ("a.avif", "a.heic"):
        yield patched(SPECIMENS[name], SPECIMENS[name].index(b"ispe") + 8, wide * 2)
    yield patched(SPECIMENS["a.j2k"], 8, wide * 2)
    yield patched(SPECIMENS["a.exr"], SPECIMENS["a.exr"].index(b"dataWindow") + 29, wide[::-1] * 2)
    yield patched(SPECIMENS["a.mrc"], 0, wide[::-1] * 2)
    yield gzip.compress(patched(SPECIMENS["a.nii"], 42, b"\x30\x75" * 2) + zeros)
    yield gzip.compress(re.sub(rb"   1[79]", b"60000", SPECIMENS["a.fits"][:2880]) + zeros)
    yield re.sub(rb"(ZNAXIS\d = +)   1[79]", rb"\g<1>60000", SPECIMENS["a.fits.fz"])
    yield re.sub(rb"(\(\0[\x10\x11]\0US\x02\0)..", b"\\1\x60\xea", SPECIMENS["j2k.dcm"])


@pytest.mark.parametrize("data", list(huge_headers()), ids=lambda _: "")
def test_a_huge_header_takes_no_memory(data):
    refusal(data)  # Imports the codec.
    tracemalloc.start()
    try:
        assert "--max-pixels" in refusal(data)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_huge_zarr_array_or_chunk_is_refused(tmp_path):
    zarr.create_array(tmp_path / "a", shape=(10**6, 10**6), dtype="u1")
    zarr.create_array(tmp_path / "b", shape=(9, 9), chunks=(10**5, 10**5), dtype="u1")
    assert "--max-pixels" in refusal(tmp_path / "a")
    assert "--max-pixels" in refusal(tmp_path / "b")
