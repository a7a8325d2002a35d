"""Specks, stripes, mosaics and time, through the command."""

import numpy as np
import pytest
from cli.running import LAM, clean, invoke, lines, load, refused, run, save
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image

from tfdenoise import denoise

REPAIRS = ("--specks", "--stripes", "rows")


def faulty(shape):
    """With stripes along the rows, and a hot pixel in every 20 × 20."""
    random = np.random.default_rng(0)
    pixels = clean(shape) + random.normal(0, 4, (shape[0], 1)) + random.normal(0, 3, shape)
    pixels[10::20, 10::20] = 255
    return pixels.astype("u1")


def test_the_warnings_name_the_options_and_the_summary_counts():
    save("in.png", faulty((100, 120)))
    (line,) = lines(invoke("in.png", "out.png", "--json").stdout)
    assert ["--specks" in line["warnings"][0], "--stripes rows" in line["warnings"][1]] == [
        True
    ] * 2
    result = invoke("in.png", "out.png", "--json", *REPAIRS)
    (line,) = lines(result.stdout)
    assert (line["specks"], line["warnings"]) == (30, [])
    assert "30 specks replaced, stripes along rows removed" in result.stderr


def test_rows_are_those_that_a_viewer_shows():
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(faulty((100, 120))).save("in.png", exif=exif)
    assert "--stripes columns" in invoke("in.png", "out.png", "--specks").stderr
    assert "warning" not in invoke("in.png", "out.png", "--specks", "--stripes", "columns").stderr


def test_a_mosaic_is_named_and_has_four_planes_in_the_log():
    save("in.png", (faulty((64, 64)) * np.tile([[0.5, 1], [1, 0.7]], (32, 32))).astype("u1"))
    result = invoke("in.png", "out.png", "--json")
    assert lines(result.stdout)[0]["mosaic"] and "2×2 mosaic" in result.stderr
    assert set(np.loadtxt("out.png.log.csv", int, delimiter=",", skiprows=1, usecols=0)) == {
        0,
        1,
        2,
        3,
    }
    assert "mosaic" not in invoke("in.png", "out.png", "--no-mosaic").stderr


@pytest.mark.parametrize("more", [(), ("--mosaic",), ("--across-time",)])
def test_a_file_on_disk_in_tiles_gives_what_it_does_in_memory(more):
    save("in.npy", np.array([faulty((531, 201)), faulty((531, 201))[::-1]]))
    options = (*REPAIRS, *more, "--lam", "0.01", "--tol", "1e-4", "--depth", "float", "--json")
    whole = lines(invoke("in.npy", "whole.npy", *options).stdout)
    tiled = lines(invoke("in.npy", "tiled.npy", *options, "--max-memory", "1M").stdout)
    assert whole[0]["specks"] == tiled[0]["specks"]
    difference = np.sqrt(np.mean((load("whole.npy") - load("tiled.npy")) ** 2))
    assert difference <= whole[0]["error_bound"] + tiled[0]["error_bound"] < 0.2


def test_a_cluster_gives_the_same():
    pytest.importorskip("distributed")
    save("in.npy", faulty((401, 381)))
    options = (*REPAIRS, "--mosaic", *LAM, "--depth=16", "--max-memory=1M", "--threads=1")
    invoke("in.npy", "here.npy", *options)
    run("in.npy", "there.npy", *options, "--scheduler", "local")
    np.testing.assert_array_equal(load("here.npy"), load("there.npy"))


def test_options_that_cannot_apply_let_a_folder_run():
    save("in/grey.png"), save("in/rgb.png", clean((24, 31, 3)))
    options = ("--chroma-strength=2", "--across-time", "--nodata=-1", "--json")
    grey, rgb = (" ".join(line["warnings"]) for line in lines(invoke("in", "out", *options).stdout))
    assert "--chroma-strength has no" in grey and "--chroma-strength" not in rgb
    assert "--across-time has no" in rgb and "--nodata has no" in rgb


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--mosaic", "--no-mosaic"), "--mosaic or --no-mosaic"),
        (("--chroma-strength=2", "--order=1"), "--chroma-strength steers"),
        (("--chroma-strength=-1",), "--chroma-strength must be"),
        (("--across-time", "--volume", *LAM), "--across-time or --volume"),
    ],
)
def test_contradictions_get_one_line(options, words):
    save("in.png")
    assert words in refused("in.png", "out.png", *options)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@given(
    st.sampled_from(["u1", ">i2", "i8", "f2", "f4", "f8"]).flatmap(
        lambda dtype: arrays(dtype, array_shapes(min_dims=2, max_dims=2, max_side=40))
    ),
    st.sampled_from(["rows", "columns"]),
    st.booleans(),
)
def test_any_array_survives_the_repairs(pixels, stripes, mosaic):
    result = denoise(pixels, specks=True, stripes=stripes, mosaic=mosaic, lam=0)
    assert (result.shape, result.dtype) == (pixels.shape, pixels.dtype)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(pixels))


def test_stripes_given_twice_mean_both():
    random = np.random.default_rng(0)
    save("in.npy", random.normal(0, 5, (100, 1)) + random.normal(0, 5, 120))
    invoke("in.npy", "both.npy", "--lam=0", "--stripes=both")
    twice = invoke("in.npy", "twice.npy", "--lam=0", "--stripes=columns", "--stripes=rows")
    assert "stripes along rows and columns removed" in twice.stderr
    assert np.array_equal(load("both.npy"), load("twice.npy")) and load("both.npy").std() < 2.5
