"""`--scheduler`, with a real scheduler and real workers on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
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
    load,
    noisy,
    pictures,
    refused,
    run,
    save,
    save_many,
    started,
    wait_for,
)

pytest.importorskip("distributed")
pytestmark = linux

LOOPBACK = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
IMPATIENT = "import tfdenoise.batch.cluster as cluster; cluster.CONNECT_SECONDS = 1"
# On order, the first worker that is about to name a draft, or to fill a scratch file, is killed.
SABOTAGE = """import os, signal, sys
def hook(event, args):
    writes = event == "os.rename" or (event == "open" and args[1] == "r+")
    if writes and ".tfdenoise-" in str(args[0]):
        try:
            os.unlink({order!r})
        except FileNotFoundError:
            return
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
"""
# The signal comes while the command holds a lock that closing the cluster needs.
STOP_WITH_A_LOCK = """import signal, threading, distributed, tfdenoise.batch.cluster as cluster
cluster.CLOSE_SECONDS, lock = 0.1, threading.Lock()
def nthreads(*args, **options):
    with lock:
        signal.raise_signal(signal.SIGTERM)
distributed.Client.nthreads = nthreads
distributed.Client.close = lambda self: lock.acquire()
"""
POISON = """import os, sys
sys.addaudithook(lambda event, args: event == "open" and "01.png" in str(args[0]) and os._exit(1))
"""
# A result is fetched so late that the next file has killed the worker that holds it.
SLOW_FETCH = """import asyncio, distributed.scheduler as scheduler
fetch = scheduler.gather_from_workers
async def late(*args, **options):
    await asyncio.sleep(0.3)
    return await fetch(*args, **options)
scheduler.gather_from_workers = late
"""


class Dask:
    """Its processes have another current folder than the command's."""

    def __init__(self, folder, processes):
        self.folder, self.processes, self.workers = folder, processes, []
        self.kill_order = folder / "kill"
        (folder / "sabotage.py").write_text(SABOTAGE.format(order=str(self.kill_order)))
        self.scheduler = self.start("scheduler", "--port=0", "--scheduler-file=found.json")
        found = folder / "found.json"
        wait_for(lambda: found.exists() and found.read_text().endswith("}"))
        self.address = json.loads(found.read_text())["address"]

    def start(self, role, *args):
        argv = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *args]
        options = {"cwd": self.folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self.processes.enter_context(started(argv, **options))

    def alive(self):
        return [worker for worker in self.workers if worker.poll() is None]

    def keep(self, count):
        while len(self.alive()) < count:
            args = ["--no-nanny", "--nthreads=1", "--preload=sabotage.py", "--local-directory=."]
            self.workers.append(self.start("worker", self.address, *args))


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with ExitStack() as processes:
        yield Dask(tmp_path_factory.mktemp("dask"), processes)


def run_with_a_death(dask, *args, code=0):
    dask.keep(2)
    dask.kill_order.touch()
    result = run(*args, "--scheduler", dask.address, "--json", code=code)
    assert len(dask.alive()) == 1
    return result


def test_a_batch_survives_a_killed_worker(dask):
    save_many("in", 70)  # More than are submitted at once.
    Path("in/03.png").write_text("damaged")
    results = lines(run_with_a_death(dask, "in", "out", *LAM, code=1).stdout)
    local = lines(invoke("in", "local", *LAM, "--json", code=1).stdout)
    for key in ("input", "gap", "error"):
        assert [line.get(key) for line in results] == [line.get(key) for line in local]
    assert pictures("out") == pictures("local")
    assert files("out").keys() == files("local").keys()


def test_the_tiles_of_a_picture_survive_a_killed_worker(dask):
    save("in.npy", noisy((600, 500)).astype(np.float32) / 255)
    args = (*LAM, "--max-memory=20M", "--threads=1")
    result = run_with_a_death(dask, "in.npy", "out.npy", *args, "--strict", "-v")
    assert re.search(r"in.npy: (\d+) of \1 tiles", result.stderr)
    assert list(files()) == ["in.npy", "out.npy", "out.npy.log.csv"]
    invoke("in.npy", "local.npy", *args)
    np.testing.assert_array_equal(load("out.npy"), load("local.npy"))


def test_the_automatic_modes_blocks_are_solved_by_the_workers(dask):
    dask.keep(2)
    save("in.npy", noisy((1610, 1600)).astype(np.float32) / 255)
    no_threads = "import tfdenoise.imaging.auto.runner as runner; del runner._on_threads"
    run("in.npy", "out.npy", "--strict", "--scheduler", dask.address, prelude=no_threads)
    assert list(files()) == ["in.npy", "out.npy", "out.npy.log.csv"]
    invoke("in.npy", "local.npy")
    np.testing.assert_array_equal(load("out.npy"), load("local.npy"))


def test_ctrl_c_frees_the_workers(dask):
    dask.keep(1)
    save_many("in", 4)
    with started(command("in", "out", *ENDLESS, "--scheduler", dask.address)) as process:
        wait_for(lambda: os.path.exists("out"))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == -signal.SIGINT
    run("in", "next", *LAM, "--scheduler", dask.address)
    assert files("out") == {} and len(pictures("next")) == 4


def test_a_worker_with_another_version_is_refused(dask):
    dask.keep(1)
    save_many("in", 2)
    newer = "import tfdenoise; tfdenoise.__version__ = '99'"
    result = run("in", "out", *LAM, "--scheduler", dask.address, prelude=newer, code=1)
    assert result.stderr.endswith("install 99 there\n")


def test_a_scheduler_that_dies_ends_the_run(tmp_path_factory):
    save_many("in", 2)
    with ExitStack() as processes:
        dask = Dask(tmp_path_factory.mktemp("dask"), processes)
        dask.keep(1)
        argv = command("in", "out", *ENDLESS, "--scheduler", dask.address, prelude=IMPATIENT)
        process = processes.enter_context(started(argv))
        wait_for(lambda: os.path.exists("out"))
        dask.scheduler.kill()
        messages = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == 1 and "Traceback" not in messages
    assert messages.endswith("the connection to the scheduler was lost; --skip-existing resumes\n")


def test_a_file_that_kills_every_worker_fails_alone():
    save_many("in", 3)
    Path("poison.py").write_text(POISON)
    env = os.environ | {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": "['poison.py']",
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1h",
    }
    args = ("in", "out", *LAM, "--scheduler=local", "--jobs=1", "--json")
    result = run(*args, env=env, prelude=SLOW_FETCH, code=1)
    assert ["died" in line.get("error", "") for line in lines(result.stdout)] == [0, 1, 0]


@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_local_cluster_listens_on_loopback_only_and_ends_on_a_signal(name):
    save("in/a.png", noisy((1, 1))), save("in/b.png")
    argv = command("in", "out", *ENDLESS, "--scheduler=local", "--jobs=1", "--json", "-q")
    with started(argv) as process:
        assert json.loads(process.stdout.readline())["converged"]
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
        sockets = [socket for member in family for socket in member.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        os.killpg(process.pid, getattr(signal, name))
        assert process.communicate(timeout=PATIENCE_SECONDS) == ("", "")
    assert list(files("out")) == ["a.png", "a.png.log.csv"]


def test_a_signal_ends_the_run_even_if_the_local_cluster_cannot_be_closed():
    save_many("in", 2)
    argv = command("in", "out", *LAM, "--scheduler=local", "--jobs=1", prelude=STOP_WITH_A_LOCK)
    with started(argv) as process:
        process.communicate(timeout=PATIENCE_SECONDS)  # The workers hold the pipes too.
    assert process.returncode == -signal.SIGTERM


def test_an_unreachable_scheduler_gets_one_line():
    save("in.png")
    with socket.socket() as closed:  # Bound, so that nothing else can listen there.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = run("in.png", "out.png", *LAM, "--scheduler", address, prelude=IMPATIENT, code=1)
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"error: no scheduler answers at {address}")
    assert list(files()) == ["in.png"]


def test_without_the_extra_the_message_names_it(monkeypatch):
    save("in.png")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "cluster" in refused("in.png", "out.png", "--scheduler=local")
