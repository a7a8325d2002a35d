"""The automatic mode, the baselines, volumes and tiles, through the command."""

import re

import numpy as np
import pytest
import tifffile
from cli.running import (
    ENDLESS,
    LAM,
    clean,
    command,
    files,
    invoke,
    lines,
    load,
    noisy,
    save,
    save_many,
    started,
)

import tfdenoise
from tfdenoise.io.log import read_log
from tfdenoise.solvers.options import SOLVERS

SHAPE = (96, 96)


def chosen(*args):
    result = invoke("in.png", "out.png", "--json", "--strict", *args)
    return lines(result.stdout)[0], result.stderr


def test_with_no_options_the_choices_are_told():
    save("in.png", noisy(SHAPE)), save("clean.png", clean(SHAPE))
    line, summary = chosen("--reference=clean.png")
    assert (line["order"], line["lam"]) == (None, None)
    assert line["sigma"] == pytest.approx(15, rel=0.15)
    assert f"out.png: removed white noise (about {line['sigma']:.0f} grey levels); " in summary
    assert "gap" not in summary and "iteration" not in summary
    assert f"automatic, sigma {line['sigma']:.3g} (estimated); spectral" in chosen("-v")[1]
    assert line["psnr"] > line["input_psnr"] + 6


def test_sigma_and_strength_steer_the_chosen_lambda():
    save("in.png", noisy(SHAPE))
    line, summary = chosen("--order=1", "--sigma=12")
    assert (line["order"], line["sigma"]) == (1, 12)
    assert f"lam {line['lam']:.3g} (chosen), sigma 12;" in summary
    gentler, _ = chosen("--order=1", "--sigma=12", "--strength=0.5")
    assert (gentler["lam"], gentler["strength"]) == (pytest.approx(line["lam"] / 2), 0.5)


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_each_solver_is_within_its_bound_of_the_minimiser(solver):
    pixels = save("in.npy", noisy() / 255)
    exact = tfdenoise.denoise(pixels, lam=0.05, tol=1e-9)
    (line,) = lines(invoke("in.npy", "out.npy", *LAM, "--solver", solver, "--json").stdout)
    assert line["converged"] and line["solver"] == solver
    assert np.sqrt(np.mean((load("out.npy") - exact) ** 2)) <= line["error_bound"]


def test_the_voxel_size_is_the_files_unless_it_is_given():
    stack = noisy((24, 31, 5)).transpose(2, 0, 1)
    tags = {"axes": "ZYX", "spacing": 2.0, "unit": "um"}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(2, 2), metadata=tags)
    results = []
    for args, spacing in (([], (2, 0.5, 0.5)), (["--spacing=1,1,1"], (1, 1, 1))):
        invoke("in.tif", "out.tif", *LAM, "--volume", *args)
        results.append(tifffile.imread("out.tif"))
        expected = tfdenoise.denoise(stack, lam=0.05, spacing=spacing)
        np.testing.assert_array_equal(results[-1], expected)
    assert not np.array_equal(*results)


def test_a_flat_picture_is_told_that_it_is_no_volume():
    save("in.png")
    assert "no depth axis" in invoke("in.png", "out.png", *LAM, "--volume", "-q").stderr


def test_planes_are_counted_on_over_pages_of_different_sizes(tmp_path):
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(noisy((24, 31, 3)))
        tiff.write(noisy((40, 20)))
    invoke("in.tif", "out.tif", *LAM)
    assert {row.plane for row in read_log(tmp_path / "out.tif.log.csv")} == {0, 1, 2, 3}


def test_a_picture_past_max_memory_is_streamed_in_tiles_and_leaves_no_scratch():
    pixels = noisy((600, 500)).astype(np.float32) / 255
    tifffile.imwrite("in.tif", pixels, tile=(128, 128))
    args = (*LAM, "--max-memory=8M", "--no-log", "--strict")
    invoke("in.tif", "out.zarr", *args)
    invoke("out.zarr", "out.npy", "--lam=0", *args[2:])
    assert {name.partition("/")[0] for name in files()} == {"in.tif", "out.zarr", "out.npy"}
    whole = tfdenoise.denoise(pixels, lam=0.05)
    assert 255 * np.sqrt(np.mean((load("out.npy") - whole) ** 2)) < 0.5


def test_the_progress_of_tiles_counts_the_whole_job_and_the_time_left():
    save("in.png", noisy((300, 320, 3)))
    messages = invoke("in.png", "out.png", *LAM, "--max-memory=4M", "-v").stderr
    counts = re.findall(r"in.png: (\d+) of (\d+) tiles, \d+:\d\d:\d\d left", messages)
    done, totals = np.array(counts, int).T
    assert set(totals) == {done[-1]}
    assert set(done) >= set(range(1, done[-1] + 1))
    assert done[-1] >= 3 * 4 and (np.diff(done) >= 0).all()


@pytest.mark.parametrize("count", [1, 2])
def test_a_cap_that_cannot_be_kept_is_warned_of_before_the_solve(count):
    save_many("in", count)
    with started(command("in", "out", *ENDLESS, "--max-memory=1M", "-q")) as process:
        assert re.match(r"warning: .*: it needs up to 6\d MB of memory", process.stderr.readline())
        process.terminate()


def test_that_warning_is_said_once_and_is_in_the_json():
    save("in.png")
    result = invoke("in.png", "out.png", *LAM, "--max-memory=1M", "--json")
    (warning,) = lines(result.stdout)[0]["warnings"]
    assert result.stderr.count(warning) == 1
    assert "memory" not in invoke("in.png", "out.png", *LAM, "--max-memory=100M").stderr


def test_the_summary_says_when_next_to_nothing_was_removed():
    save("flat.png", np.full((40, 40), 90, np.uint8))
    summary = invoke("flat.png", "out.png").stderr.splitlines()[-1]
    assert "next to nothing removed" in summary and "--sigma" in summary
