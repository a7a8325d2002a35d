"""No input is replaced, and no output is ever half written."""

import os
import shutil
import signal
import stat
from pathlib import Path

import pytest
from cli.running import (
    ENDLESS,
    LAM,
    PATIENCE_SECONDS,
    command,
    files,
    invoke,
    lines,
    linux,
    noisy,
    pictures,
    refused,
    run,
    save,
    save_many,
    started,
)

pytestmark = linux

LARGE = (128, 128)
# A write past this size fails, as on a full disk. A log or a small picture is within it.
FULL_DISK = """import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
"""
# ... or it kills the process there and then, with no chance to clean up.
DEATH_IN_WRITING = FULL_DISK.format(2000) + "from signal import *; signal(SIGXFSZ, SIG_DFL)"
# Kills the command and its workers when one picture's log has its name, but not the picture.
KILL_ALL_HALFWAY = """import os, signal, sys
def hook(event, args):
    if event == "os.rename" and str(args[1]).endswith("05.png"):
        os.killpg(0, signal.SIGKILL)
sys.addaudithook(hook)
"""


@pytest.mark.parametrize(
    "args",
    [
        "in/a.png in/a.png",
        "in/a.png ./in/../in/a.png",
        "in/a.png in",
        "in/a.png soft.png",
        "soft.png in/a.png",
        "in/a.png hard.png",
        "in/a.png linked/a.png",
        "in in",
        "in linked",
        "in/a.png --out-dir linked",
        "in crossed",
        "in/a.png in/b.png --reference in/b.png",
        "in/a.png trap.png",
    ],
)
def test_an_input_is_never_replaced(args):
    save("in/a.png"), save("in/b.png")
    os.link("in/a.png", "hard.png")
    os.mkdir("crossed")
    os.symlink("in", "linked")
    os.symlink("in/a.png", "soft.png")
    os.symlink("../in/b.png", "crossed/a.png")
    os.symlink("in/a.png", "trap.png.log.csv")
    assert "would overwrite the input" in refused(*args.split(), *LAM)


@pytest.mark.parametrize("flag", ["--log", "--report"])
@pytest.mark.parametrize("name", ["a.png", "b.png", "link.txt", "out.png"])
def test_a_log_or_report_never_replaces_a_picture(flag, name):
    save("a.png"), save("b.png")
    os.symlink("a.png", "link.txt")
    assert f"give {flag} a name of its own" in refused("a.png", "out.png", *LAM, flag, name)


def test_two_files_never_get_one_name():
    save("a.png")
    assert "both the log and the report" in refused("a.png", "b.png", "--log=x", "--report=./x")


def test_an_output_is_replaced_and_not_written_into():
    save("in.png")
    Path("out.png").write_text("older")
    os.link("out.png", "backup")
    run("in.png", "out.png", *LAM, umask=0o027)
    assert files()["backup"] == b"older" != files()["out.png"]
    assert stat.S_IMODE(os.stat("out.png.log.csv").st_mode) == 0o640


@pytest.mark.parametrize("older", [True, False])
@pytest.mark.parametrize(("room", "culprit"), [(2000, "the output"), (100, "out.png.log.csv")])
def test_a_full_disk_changes_nothing(older, room, culprit):
    save("in.png", noisy(LARGE))
    if older:
        invoke("in.png", "out.png", "--lam=0.1")
    before = files()
    result = run("in.png", "out.png", "--lam=0.01", prelude=FULL_DISK.format(room), code=1)
    assert result.stderr == f"error: in.png: cannot write {culprit}: File too large\n"
    assert files() == before


def test_a_disk_that_is_too_full_for_tiles_leaves_none():
    save("in.png", noisy((600, 500)))
    result = run("in.png", "out.png", *LAM, "--max-memory=4M", prelude=FULL_DISK.format(99), code=1)
    _, error = result.stderr.splitlines()  # The first line says that the cap is too small.
    assert error == f"error: in.png: cannot keep tiles in {Path.cwd()}: File too large"
    assert os.listdir() == ["in.png"]


def test_death_in_the_middle_of_a_write_leaves_the_older_output():
    save("in.png", noisy(LARGE))
    invoke("in.png", "out.png", "--lam=0.1")
    before = files()
    run("in.png", "out.png", "--lam=0.01", prelude=DEATH_IN_WRITING, code=-signal.SIGXFSZ)
    assert {name: data for name, data in files().items() if name[0] != "."} == before
    assert len(files()) > len(before)
    invoke("in.png", "out.png", "--lam=0.01")
    assert files().keys() == before.keys()


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_worker_that_dies_fails_only_its_own_file(jobs):
    save_many("in", 5)
    save("in/01.png", noisy(LARGE))
    args = ("in", "out", "--lam=0.01", "--json", "--jobs", jobs)
    results = lines(run(*args, prelude=DEATH_IN_WRITING, code=1).stdout)
    assert ["died" in line.get("error", "") for line in results] == [0, 1, 0, 0, 0]
    resumed = lines(invoke(*args, "--skip-existing").stdout)
    assert ["skipped" in line for line in resumed] == [1, 0, 1, 1, 1]
    invoke("in", "whole", "--lam=0.01")
    assert pictures("out") == pictures("whole")


def test_a_killed_batch_resumes():
    save_many("in", 12)
    args = ("--order=2", "--lam=0.2", "--threads=2")
    invoke("in", "whole", *args)
    with started(command("in", "out", *args, prelude=KILL_ALL_HALFWAY)) as process:
        process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == -signal.SIGKILL
    finished = {name: data for name, data in pictures("out").items() if name[0] != "."}
    assert finished and finished.items() < pictures("whole").items()
    resumed = lines(invoke("in", "out", *args, "--skip-existing", "--json").stdout)
    assert sum("skipped" in line for line in resumed) == len(finished)
    assert pictures("out") == pictures("whole")
    assert files("out").keys() == files("whole").keys()


@pytest.fixture
def unprivileged():
    """A wrapper under which permissions hold, even for root."""
    if os.geteuid():
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root ignores permissions, and setpriv is not installed")
    rights = "-dac_override,-dac_read_search"
    return ["setpriv", f"--bounding-set={rights}", f"--inh-caps={rights}"]


@pytest.mark.parametrize("args", ["in/00.png shut/a.png", "in shut/new", "in out --log shut"])
def test_an_unwritable_folder_is_refused_before_any_solving(args, unprivileged):
    save_many("in", 2)
    os.mkdir("shut", 0o555)
    (line,) = run(*args.split(), *ENDLESS, wrapper=unprivileged, code=2).stderr.splitlines()
    assert line.startswith("error: shut") and line.endswith("Permission denied")


def test_what_cannot_be_read_or_written_fails_alone(unprivileged):
    for name in ("in/a.png", "in/b.png", "in/read/c.png", "in/write/d.png"):
        save(name)
    os.makedirs("out/write", 0o555)
    os.chmod("in/a.png", 0)
    os.chmod("in/read", 0)
    result = run("in", "out", *LAM, "-r", "--json", wrapper=unprivileged, code=1)
    os.chmod("in/read", 0o700)
    denied = {line["input"] for line in lines(result.stdout) if "denied" in line.get("error", "")}
    assert denied == {"in/a.png", "in/read", "in/write/d.png"}
    assert list(pictures("out")) == ["b.png"]
