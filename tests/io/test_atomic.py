"""Outputs appear whole or not at all."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tfdenoise.io.atomic import atomic_file, atomic_path
from tfdenoise.io.errors import FileError
from tfdenoise.io.formats import FORMATS

resource = pytest.importorskip("resource")

SUFFIXES = [format.suffix for format in FORMATS]
KILLED = """
import os, pathlib, sys
from tfdenoise.io.atomic import atomic_path
with atomic_path(pathlib.Path(sys.argv[1])) as draft:
    draft.write_text("half of a much longer text")
    os.kill(os.getpid(), 9)
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_the_older_output(suffix, tmp_path, run, noise):
    source, out = tmp_path / "in.npy", tmp_path / f"out{suffix}"
    np.save(source, noise(4, 4))
    run(source, out)
    np.save(source, noise(100, 100))
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(FileError, match="cannot write the output: File too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
        try:
            run(source, out)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def test_a_kill_leaves_the_older_output_and_the_next_run_tidies(tmp_path):
    (out := tmp_path / "out.png").write_text("old")
    assert subprocess.run([sys.executable, "-c", KILLED, out], check=False).returncode == -9
    assert out.read_text() == "old"
    with atomic_file(out) as file:
        file.write(b"new")
    assert contents(tmp_path) == {out: b"new"}


def test_two_writers_do_not_share_a_draft(tmp_path):
    out = tmp_path / "out.png"
    with atomic_path(out) as first:
        first.write_text("first")
        with atomic_path(out) as second:
            second.write_text("second")
        assert out.read_text() == "second"
    assert contents(tmp_path) == {out: b"first"}


@pytest.mark.parametrize("suffix", [".png", ".tif", ".zarr"])
def test_longest_name_and_normal_permissions(suffix, tmp_path, run, noise):
    np.save(tmp_path / "in.npy", noise(4, 4))
    out = tmp_path / f"-[a] 語{'n' * (247 - len(suffix))}{suffix}"
    umask = os.umask(0o027)
    try:
        run(tmp_path / "in.npy", out)
    finally:
        os.umask(umask)
    assert len(os.fsencode(out.name)) == 255
    for path in (out, *out.rglob("*")):
        assert path.stat().st_mode & 0o777 == (0o750 if path.is_dir() else 0o640)


def test_a_link_stays_a_link(tmp_path):
    (link := tmp_path / "link.png").symlink_to("real.png")
    with atomic_path(link) as draft:
        draft.write_text("new")
    assert link.is_symlink()
    assert (tmp_path / "real.png").read_text() == "new"
