"""A signal ends the command at once, silently and tidily, wherever it lands."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from cli.running import (
    ENDLESS,
    LAM,
    PATIENCE_SECONDS,
    command,
    files,
    invoke,
    linux,
    noisy,
    run,
    save,
    save_many,
    started,
    wait_for,
)

pytestmark = linux

# Leaves a mark for each process that has begun to solve.
MARK_SOLVING = """import os, tfdenoise.batch.file_job as job
solve = job.denoise_stack
def marked(*args, **options):
    os.mkdir(f"solving-{os.getpid()}")
    return solve(*args, **options)
job.denoise_stack = marked
"""
# Sends the signal from a place that would drop an exception, when the event first happens.
DEAF_SPOT = """import signal, sys, weakref
def stop(*ignored):
    signal.raise_signal(signal.SIGTERM)
class Finalised:
    __del__ = stop
def in_a_finaliser():
    Finalised()
def in_a_callback():
    weakref.finalize(set(), stop)
def in_a_careless_library():
    try:
        stop()
    except BaseException:
        pass
due = [{place}]
def hook(event, args):
    if due and event == {event!r} and {name!r} in str(args[0]):
        due.pop()()
sys.addaudithook(hook)
"""


@pytest.mark.parametrize(
    ("source", "solvers", "send", "name"),
    [
        ("in/00.png", 1, "killpg", "SIGINT"),
        ("in", 2, "killpg", "SIGINT"),
        ("in", 2, "kill", "SIGTERM"),
        ("in", 2, "killpg", "SIGHUP"),
        ("in", 2, "kill", "SIGKILL"),
    ],
)
def test_a_signal_stops_every_solve_and_leaves_no_file(source, solvers, send, name):
    save_many("in", 3, (128, 128, 3))
    before, number = files(), getattr(signal, name)
    argv = command(source, "out/", *ENDLESS, "-q", "--threads=2", prelude=MARK_SOLVING)
    with started(argv) as process:
        wait_for(lambda: len(list(Path().glob("solving-*"))) == solvers)
        getattr(os, send)(process.pid, number)
        # The workers hold the pipes too, so this waits for them all.
        assert process.communicate(timeout=PATIENCE_SECONDS) == ("", "")
    assert process.returncode == -number
    assert files() == before


@pytest.mark.parametrize("place", ["in_a_finaliser", "in_a_callback", "in_a_careless_library"])
@pytest.mark.parametrize(("event", "name"), [("import", "click"), ("open", "in.png")])
def test_a_signal_is_never_dropped(place, event, name):
    save("in.png")
    prelude = DEAF_SPOT.format(place=place, event=event, name=name)
    result = run("in.png", "out.png", *LAM, prelude=prelude, code=-signal.SIGTERM)
    assert result.stderr == "" and os.listdir() == ["in.png"]


def test_ctrl_c_during_the_imports_prints_nothing():
    prelude = DEAF_SPOT.format(place="stop", event="import", name="click").replace("TERM", "INT")
    with started(command("--help", prelude=prelude)) as process:
        assert process.communicate(timeout=PATIENCE_SECONDS) == ("", "")
    assert process.returncode == -signal.SIGINT


def stopped_at_every_step(module, *args):
    """The distinct outcomes, as `stop_everywhere.py` gives them."""
    argv = [sys.executable, Path(__file__).with_name("stop_everywhere.py"), module, *args, "-q"]
    result = subprocess.run(argv, capture_output=True, text=True, timeout=3 * PATIENCE_SECONDS)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


@pytest.mark.parametrize("module", ["io/atomic.py", "batch/places.py", "stopping.py"])
def test_a_new_picture_comes_with_its_log_or_not_at_all(module):
    save("in.npy")
    outcomes = stopped_at_every_step(module, "in.npy", "out/a.npy", *LAM)
    assert all(changed in ([], ["a.npy", "a.npy.log.csv"]) for changed in outcomes)
    assert [] in outcomes


def test_an_older_picture_and_its_log_are_replaced_together():
    save("in.npy")
    os.mkdir("out")
    invoke("in.npy", "out/a.npy", "--lam=0.01")
    outcomes = stopped_at_every_step("io/atomic.py", "in.npy", "out/a.npy", *LAM)
    assert outcomes == [[], ["a.npy", "a.npy.log.csv"]]


def test_no_scratch_folder_is_left():
    save("in.npy", noisy((200, 200)))
    args = ("in.npy", "out/a.npy", "--lam=0", "--max-memory=100K")
    assert stopped_at_every_step("imaging/solving/workspace.py", *args) == [
        [],
        ["a.npy", "a.npy.log.csv"],
    ]
