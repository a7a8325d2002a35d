"""Many files: which are taken, where they go, and what is said of them."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from cli.running import (
    LAM,
    files,
    invoke,
    lines,
    linux,
    load,
    pictures,
    refused,
    run,
    save,
    save_many,
)
from PIL import Image

import tfdenoise
from tfdenoise.batch.workers import Workers


@pytest.mark.parametrize("jobs", ["1", "3"])
def test_each_picture_gets_its_own_result_in_the_order_of_the_names(jobs):
    inputs = save_many("in", 7)
    result = invoke("in", "new/out", *LAM, "--jobs", jobs, "--json")
    for number, (line, pixels) in enumerate(zip(lines(result.stdout), inputs, strict=True)):
        assert Path(line["input"]) == Path(f"in/{number:02}.png")
        assert Path(line["log"]).is_file()
        np.testing.assert_array_equal(load(line["output"]), tfdenoise.denoise(pixels, lam=0.05))
    assert re.fullmatch(r"7 pictures denoised in [\d.]+ s", result.stderr.splitlines()[-1])


def test_workers_that_are_spawned_give_the_same_pictures():
    save_many("in", 2)
    invoke("in", "forked", *LAM)
    thread = "import threading as t; t.Thread(target=t.Event().wait, daemon=True).start()"
    run("in", "spawned", *LAM, prelude=thread)
    assert pictures("spawned") == pictures("forked")


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        ("--threads 8", (4, 2, 2**28)),
        ("--threads 8 --jobs 1", (1, 8, 2**30)),
        ("--threads 1 --jobs 2", (2, 1, 2**29)),
    ],
)
def test_jobs_share_the_threads_and_the_memory(args, expected, monkeypatch):
    seen, original = [], Workers.__init__

    def spy(self, count, options):
        seen.append((count, options.settings.threads, options.settings.max_memory))
        original(self, 1, options)

    monkeypatch.setattr(Workers, "__init__", spy)
    save_many("in", 4)
    invoke("in", "out", *LAM, "--max-memory=1G", *args.split())
    assert seen == [expected]


def test_only_pictures_are_taken():
    save("in/a.png"), save("in/B.JPG"), save("in/.hidden.png"), save("in/.thumbs/c.png")
    save("in/deep/er/d.bmp")
    Path("in/no suffix").write_bytes(files()["in/a.png"])
    Path("in/notes.txt").write_text("BMW")
    Path("in/raw.nef").write_bytes(b"II*\0")
    summary = invoke("in", "flat", *LAM).stderr
    assert list(pictures("flat")) == ["B.JPG", "a.png", "no suffix"]
    assert summary.endswith("2 skipped, 1 subfolder left out (see --recursive)\n")
    invoke("in", "tree", *LAM, "--recursive", "--format=webp", "--log=logs")
    names = ["B.webp", "a.webp", "deep/er/d.webp", "no suffix.webp"]
    assert list(files("tree")) == names
    assert list(files("logs")) == [f"{name}.log.csv" for name in names]
    assert {Image.open(f"tree/{name}").format for name in names} == {"WEBP"}


@pytest.mark.parametrize("out", ["in/out", "in/deep/out", "./in/../in/out/"])
def test_an_output_folder_inside_the_input_is_left_out(out):
    save("in/a.png"), save("in/deep/b.png")
    for _ in range(2):
        invoke("in", out, *LAM, "-r")
    assert list(pictures(out)) == ["a.png", "deep/b.png"]


def test_a_glob_may_name_other_files_and_the_output_folder():
    save("a.png"), save("b.png")
    Path("notes.txt").touch()
    for _ in range(2):
        result = invoke(*sorted(os.listdir()), "--out-dir", "out", *LAM, "--json")
    assert list(pictures("out")) == ["a.png", "b.png"]
    assert [line.get("skipped") for line in lines(result.stdout)] == [None, None, "not a picture"]


def test_a_file_may_go_to_a_folder():
    save("in/a.png")
    invoke("in/a.png", "out/", *LAM)
    assert list(files("out")) == ["a.png", "a.png.log.csv"]


def test_a_bad_file_stops_no_other_and_outranks_the_cap():
    save_many("in", 4)
    Path("in/01.png").write_bytes(files()["in/01.png"][:100])
    inputs = [*files(), "misspelt"]
    result = invoke(*inputs, "--out-dir=out", *LAM, "--max-iter=2", "--strict", "--json", code=1)
    assert [line["input"] for line in lines(result.stdout) if "error" in line] == inputs[1::3]
    assert list(pictures("out")) == ["00.png", "02.png", "03.png"]
    assert re.search(r"3 pictures denoised in \S+ s, 3 not converged, 2 failed\n$", result.stderr)


def test_skip_existing_does_only_what_is_missing():
    save_many("in", 2)
    Path("out").mkdir()
    Path("out/00.png").write_text("older")
    kept, done = lines(invoke("in", "out", *LAM, "--skip-existing", "--json").stdout)
    assert files("out")["00.png"] == b"older" and done["converged"]
    assert kept["skipped"] == "the output exists" and kept["converged"] is None
    assert done.keys() - kept.keys() == {"log", "warnings"}
    invoke("in", "out", *LAM)
    assert load("out/00.png").shape == (24, 31)


@pytest.mark.parametrize(
    ("args", "code", "cause"),
    [
        (
            "x/a.png y/a.png --out-dir out",
            2,
            "both the output of x/a.png and the output of y/a.png",
        ),
        ("x out --format png", 2, "a.png would be both"),
        ("x out.png", 2, "must be a folder too"),
        ("x -", 2, "must be a folder too"),
        ("x notes.txt/out", 2, "cannot write there"),
        ("- --out-dir out", 2, "standard input has no name"),
        (". out", 1, "no pictures found; add --recursive"),
    ],
)
def test_a_batch_that_cannot_work_is_refused_before_it_starts(args, code, cause):
    save("x/a.png"), save("x/a.jpg"), save("y/a.png")
    Path("notes.txt").touch()
    assert cause in refused(*args.split(), *LAM, code=code)
    assert not Path("out").exists()


@linux
def test_any_name_works_and_prints_as_text():
    literal = ["two words.png", "-h.png", "--lam.png", "[red]a[.png", "кот 猫.png", "{0}%s*.png"]
    literal += ["x" * 251 + ".png", "x" * 250 + "y.png"]
    escaped = {"a\x1b[2J\nb.png": r"a\x1b[2J\nb.png", os.fsdecode(b"\xff.png"): r"\xff.png"}
    names = [*literal, *escaped]
    for name in names:
        save(name)
    result = invoke(*names, "--out-dir", "out", *LAM, "-v", "--json")
    assert set(pictures("out")) == set(names)
    assert len(files("out")) == 2 * len(names)
    assert [line["input"] for line in lines(result.stdout)] == names
    shown = [line.partition(" -> ")[0] for line in result.stderr.splitlines() if " -> " in line]
    assert shown == [*literal, *escaped.values()]


@linux
def test_a_loop_of_links_or_a_pipe_does_not_hold_up_the_search():
    save("in/a.png")
    os.symlink("a.png", "in/link.png")
    os.symlink(".", "in/loop")
    os.mkfifo("in/pipe.png")
    run("in", "out", *LAM, "-r")
    assert list(pictures("out")) == ["a.png", "link.png"]


def test_files_that_place_a_raster_on_a_map_are_named():
    for name in ("a.tif", "B.JPG", "c.png"):
        save(f"in/{name}")
    Path("in/a.tif.msk").write_bytes(files()["in/a.tif"])
    Path("in/a.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:32633</SRS></PAMDataset>")
    Path("in/c.png.aux.xml").write_text("<PAMDataset><Histograms/></PAMDataset>")
    for name in ("a.tfw", "B.JGW"):
        Path("in", name).write_text("10\n0\n0\n-10\n500000\n4000000\n")
    upper, lower, plain = lines(invoke("in", "out", *LAM, "--json", "-j1").stdout)
    assert "B.JGW" in upper["warnings"][0]
    assert "a.tfw, a.tif.msk, a.tif.aux.xml" in lower["warnings"][0]
    assert plain["warnings"] == []
