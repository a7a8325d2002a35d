"""Outputs as ImageJ itself opens them, where Debian's libij-java and a JDK are installed."""

import shutil
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from specimens import saved, scene

JAR = Path("/usr/share/java/ij.jar")
GREY, RGB = scene(9, 11, dtype="u2", top=4095), scene(9, 11, 3, dtype="u2")


def npy(data):
    return saved(lambda file: np.save(file, data)), data


def tiff(data, **options):
    return saved(lambda file: tifffile.imwrite(file, data, **options)), data


SOURCES = {
    **{
        code: npy(scene(9, 11, dtype=code, top=100))
        for code in ("u1", "i1", "u2", "i2", "i4", "i8")
    },
    **{code: npy(scene(9, 11, dtype=code)) for code in ("f2", "f4", "f8")},
    "stack": npy(scene(5, 9, 11, dtype="f4")),
    "8-bit colour": npy(scene(9, 11, 3)),
    "16-bit colour": (imagecodecs.png_encode(RGB), RGB),
    "12 bits": (b"P5 11 9 4095\n" + GREY.astype(">u2").tobytes(), GREY),
    "12-bit colour": (b"P6 11 9 4095\n" + (RGB >> 4).astype(">u2").tobytes(), RGB >> 4),
    "PackBits floats": tiff(scene(9, 11, dtype="f4"), compression="packbits"),
    "old Deflate floats": tiff(scene(9, 11, dtype="f4"), compression=32946),
    "LZW with a predictor": tiff(GREY, compression="lzw", predictor=True),
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory, run):
    folder = tmp_path_factory.mktemp("imagej")
    for name, (source, _) in SOURCES.items():
        run(bytes(source), folder / f"{name}.tif")
    return {name: folder / f"{name}.tif" for name in SOURCES}


def test_no_output_has_a_feature_that_its_input_lacked(outputs):
    for name, path in outputs.items():
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
        assert page.bitspersample in (8, 16, 32), name
        assert page.predictor == (2 if "predictor" in name else 1), name
        assert (page.compression == 1) == (not SOURCES[name][0].startswith(b"II")), name


@pytest.mark.skipif(not (JAR.exists() and shutil.which("javac")), reason="needs libij-java, a JDK")
def test_imagej_sees_the_samples(outputs):
    program = Path(__file__).with_name("imagej") / "Dump.java"
    command = ["java", "-Djava.awt.headless=true", "-cp", JAR, program, *outputs.values()]
    subprocess.run(command, check=True, capture_output=True)
    for name, path in outputs.items():
        data = SOURCES[name][1]
        planes = np.moveaxis(data, -1, 0) if "colour" in name else data
        seen = np.fromfile(f"{path}.raw", ">f8") - 32768 * (name in ("i1", "i2"))
        np.testing.assert_array_equal(seen, planes.astype("f4").ravel(), err_msg=name)
