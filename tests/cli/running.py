"""Ways to run the command, and pictures to run it on."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from tfdenoise.cli.commands import cli

LAM = ("--lam", "0.05")
# No solve gets there, so the run lasts until it is stopped.
ENDLESS = ("--order=3", "--lam=1", "--solver=gdga", "--tol=1e-12", "--max-iter=1000000000")
PATIENCE_SECONDS = 120
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and file names")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clean(shape=(24, 31)):
    """A ramp with a step."""
    rows, columns = np.indices(shape)[:2]
    return (50 + 60 * rows / shape[0] + 80 * (columns > shape[1] / 2)).astype(np.uint8)


def noisy(shape=(24, 31), seed=0):
    noise = np.random.default_rng(seed).normal(0, 15, shape)
    return np.clip(clean(shape) + noise, 0, 255).astype(np.uint8)


def save(name, pixels=None):
    pixels = noisy() if pixels is None else pixels
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".npy"):
        np.save(name, pixels)
    else:
        Image.fromarray(pixels).save(name)
    return pixels


def save_many(folder, count, shape=(24, 31)):
    return [save(f"{folder}/{seed:02}.png", noisy(shape, seed)) for seed in range(count)]


def load(name):
    if str(name).endswith(".npy"):
        return np.load(name)
    with Image.open(name) as image:
        return np.array(image)


def files(folder="."):
    """The content of every file below `folder`, hidden ones too."""
    paths = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def pictures(folder):
    return {name: data for name, data in files(folder).items() if not name.endswith(".log.csv")}


def lines(stdout):
    """The lines of `--json`, which must be strict JSON."""
    return [json.loads(line, parse_constant=pytest.fail) for line in stdout.splitlines()]


def invoke(*args, code=0, input=None):
    """Run the command in this process, and check its exit code."""
    result = CliRunner().invoke(cli, args, input, catch_exceptions=False, prog_name="tfdenoise")
    assert result.exit_code == code, result.stderr
    return result


def refused(*args, code=2):
    """The one line of a run that fails and changes no file."""
    before = files()
    (line,) = invoke(*args, code=code).stderr.splitlines()
    assert files() == before
    return line


def command(*args, prelude=""):
    """`prelude` runs first, to plant a fault. Forked workers inherit it."""
    script = f"{prelude}\nfrom tfdenoise.cli.main import main\nmain()"
    return [sys.executable, *(["-c", script] if prelude else ["-m", "tfdenoise"]), *args]


def run(*args, code=0, prelude="", wrapper=(), **options):
    """Run the command as a process, and check its exit code."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    argv = [*wrapper, *command(*args, prelude=prelude)]
    result = subprocess.run(argv, timeout=PATIENCE_SECONDS, **options)
    assert result.returncode == code, result.stderr
    assert "Traceback" not in str(result.stderr)
    return result


@contextmanager
def started(argv, **options):
    """A process with a group of its own, like a shell's job, that does not outlive the block."""

    def as_in_a_shell():
        os.setsid()
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(argv, preexec_fn=as_in_a_shell, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found
