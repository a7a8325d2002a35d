"""`denoise_file` against the command."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import tifffile
from cli.running import clean, files, invoke, lines, noisy, save
from PIL import Image

from tfdenoise import ConvergenceWarning, denoise, denoise_file

pytestmark = pytest.mark.filterwarnings("error")


def test_it_writes_and_says_what_the_command_does():
    Image.fromarray(noisy()).save("in.png", dpi=(300, 300))
    save("clean.png", clean())
    arguments = ("--order=1", "--range=255", "--specks", "--reference=clean.png", "--json")
    (line,) = lines(invoke("in.png", "out.tif", *arguments).stdout)
    by_command = files()
    Path("out.tif").unlink()
    options = {"order": 1, "data_range": 255, "specks": True, "reference": "clean.png"}
    result = denoise_file(Path("in.png"), "out.tif", max_memory="1G", **options)
    assert asdict(result) == line | {"seconds": result.seconds}
    assert files().keys() == by_command.keys()
    assert files()["out.tif"] == by_command["out.tif"]


@pytest.mark.parametrize(
    ("axes", "shape", "time"),
    [
        ("TYX", (3,), 0),
        ("TZYX", (3, 2), 0),
        ("ZTYX", (2, 3), 1),
        ("QYX", (5,), 0),
        ("PTYX", (2, 3), 1),
    ],
)
def test_across_time_follows_the_axis_of_time(axes, shape, time):
    y = noisy((*shape, 12, 13)) / 255
    tifffile.imwrite("in.tif", y, metadata={"axes": axes}, photometric="minisblack")
    denoise_file("in.tif", "out.tif", lam=0.05, tol=1e-9, across_time=True)
    given, got = (
        np.moveaxis(a, time, -3).reshape(-1, shape[time], 12, 13)
        for a in (y, tifffile.imread("out.tif"))
    )
    np.testing.assert_allclose(got, [denoise(run, lam=0.05, tol=1e-9) for run in given], atol=1e-5)


def test_slices_in_depth_are_not_frames():
    tifffile.imwrite("in.tif", noisy((5, 12, 13)), metadata={"axes": "ZYX"})
    with pytest.warns(UserWarning, match="in.tif: across_time=True has no effect"):
        denoise_file("in.tif", "out.tif", lam=0.05, across_time=True)


def test_the_cap_is_a_convergence_warning():
    save("in.png")
    with pytest.warns(ConvergenceWarning, match="raise max_iter from 2"):
        result = denoise_file("in.png", "out.png", order=2, lam=0.2, max_iter=2, no_log=True)
    assert (result.converged, result.log, list(files())) == (False, None, ["in.png", "out.png"])


@pytest.mark.parametrize(
    ("source", "output", "options", "error", "words"),
    [
        ("in.png", "in.png", {}, ValueError, "in.png"),
        ("in.png", "out.doc", {}, ValueError, "unknown output format"),
        ("in.png", "out.jpg", {"quality": 0}, ValueError, "quality must be"),
        ("in.png", "out.jpg", {"depth": 16}, ValueError, "cannot hold 16 bits"),
        ("in.png", None, {}, ValueError, "must be a string or a path"),
        (".", "out", {}, ValueError, "is a folder"),
        ("absent.png", "out.png", {}, FileNotFoundError, "absent.png"),
        ("cut.png", "out.png", {}, OSError, "cut.png: "),
    ],
)
def test_a_failure_is_raised_and_changes_nothing(source, output, options, error, words):
    save("in.png")
    Path("cut.png").write_bytes(Path("in.png").read_bytes()[:200])
    before = files()
    with pytest.raises(error, match=words):
        denoise_file(source, output, **options)
    assert files() == before
