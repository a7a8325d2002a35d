"""`tfdenoise preview`: what it answers, what it refuses, and how it ends."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import specimens
import tifffile
from cli.running import command, files, invoke, linux, load, noisy, refused, save, started, wait_for
from PIL import Image, ImageOps
from preview.serving import previewing
from reference import rms
from skimage import data

from tfdenoise.io.formats import FORMATS

pytestmark = linux


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("served")):
        save("in/a.png", noisy((60, 80, 3)))
        save("in/b.png", np.zeros((2100, 2100), np.uint8))
        Path("in/c.png").write_bytes(b"\x89PNG\r\n\x1a\n and no more")
        save("secret.png")
    with previewing("in", cwd=folder) as preview:
        yield preview


def test_only_the_token_and_this_machines_names_get_in(served):
    assert served.address.startswith("http://127.0.0.1:") and len(served.root) > 30
    for host in (f"127.0.0.1:{served.port}", "localhost:8080"):
        assert served.request(served.root, headers={"Host": host})[0] == 200
    for host in (
        "example.org",
        f"localhost.example.org:{served.port}",
        "127.0.0.1.example.org",
        "",
    ):
        assert served.request(served.root, headers={"Host": host})[0] == 403
    for path in ("/", "/view", "/picture", f"{served.root[:-2]}/", f"/x{served.root[1:]}", "/%ff/"):
        status, body = served.request(path)
        assert status == 403 and served.root.strip("/").encode() not in body


def test_it_listens_on_the_loopback_address_only(served):
    import psutil

    listening = [c for c in psutil.Process(served.process.pid).net_connections() if not c.raddr]
    assert [tuple(c.laddr) for c in listening] == [("127.0.0.1", served.port)]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("../secret.png", 404, "no such page"),
        ("in/a.png", 404, "no such page"),
        ("view?file=../secret.png", 400, "file must be a whole number from 0 to 2"),
        ("view?file=-1", 400, "file must be"),
        ("view?x=80", 400, "x must be a whole number from 0 to 79"),
        ("view?y=10&height=51", 400, "height must be"),
        ("view?z=1", 400, "z must be"),
        ("view?strength=nan", 400, "--strength"),
        ("view?grain=2", 400, "--grain must be a number from 0 to 1"),
        ("view?order=1.5", 400, "not a value of order"),
        ("command?stripes=%0A%1B", 400, "stripes"),
        ("view?order=1&chroma_strength=2", 400, "--chroma-strength"),
        ("view?file=1", 413, "at most"),
        ("view?file=1&step=8", 413, "at most"),
        ("view?x=" + "1" * 5000, 414, "too long"),
        ("view?x=" + "1" * 200_000, 414, "Too Long"),
        ("picture?file=2", 422, "in/c.png: "),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_one_line_and_the_server_goes_on(served, path, status, words):
    found, body = served.request(served.root + path)
    assert found == status and words in body.decode() and body.count(b"\n") == 1
    assert served.get("picture")["size"] == [80, 60]


def test_other_methods_and_protocols(served):
    assert served.request(served.root, "POST", body=bytes(2**20))[0] == 405
    with socket.create_connection(("127.0.0.1", served.port)) as connection:
        connection.sendall(b"\x16\x03\x01 not HTTP at all\r\n\r\n")
        assert b" 400 " in connection.recv(100)
    assert served.get("view", file=1, solve=0, step=8)["before"].shape == (263, 263, 1)


def test_a_newer_request_cancels_an_older_one():
    import psutil

    save("in.png", noisy((200, 200)))
    endless = ("--order=3", "--solver=gdga", "--tol=1e-12", "--max-iter=1000000000")
    with previewing("in.png", *endless) as preview, ThreadPoolExecutor() as pool:
        preview.get("picture")
        process = psutil.Process(preview.process.pid)
        idle, older = process.cpu_times().user, pool.submit(preview.ask, "view", lam=1)
        wait_for(lambda: process.cpu_times().user > idle + 0.5)
        assert preview.get("command", lam=1) and not older.done()
        assert preview.get("view", lam=0)["rms"] == [0]
        assert older.result()[0] == 409


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_a_view_is_upright_and_is_what_its_command_writes(orientation):
    pixels = np.random.default_rng(0).normal(data.chelsea()[:201, :333], 15).clip(0, 255)
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels.astype("u1")).save("in.png", exif=exif)
    controls = {"strength": 1.3, "chroma_strength": 2, "grain": 0.25, "stripes": "rows"}
    with previewing("in.png", "--specks") as preview:
        view = preview.get("view", x=70, y=85, width=64, height=50, **controls)
        words = preview.get("command", **controls)["command"].split()
    assert list(files()) == ["in.png"] and "--specks" in words
    invoke(*words[1:])
    before, after = (np.array(ImageOps.exif_transpose(Image.open(n))) for n in words[1:3])
    assert np.array_equal(view["before"], before[85:135, 70:134])
    assert (
        rms(view["after"] * 1.0, after[85:135, 70:134])
        < 1
        < rms(view["after"] * 1.0, view["before"]) / 5
    )


@pytest.mark.parametrize("name", ["it's $HOME; `x` é.png", "-1.png", "a\n\udcff.png", "./plot"])
def test_a_shell_runs_the_command_whatever_the_name(name):
    Image.fromarray(noisy()).save(name, "png")
    given = ("--nodata=-1.5", "--no-mosaic", "--range=200", "--tol=0.002", "--max-memory=1G")
    with previewing(name, *given, "--norm=2", "--order=1", "--format=bmp") as preview:
        line = preview.get("command", lam=0.1)["command"]
        assert "--norm" not in preview.get("command", order="")["command"]
    script = f'tfdenoise() {{ "{sys.executable}" -m tfdenoise "$@"; }}; {line}'
    subprocess.run(["bash", "-c", script], check=True, capture_output=True)
    invoke(name, "same.bmp", *given, "--norm=2", "--order=1", "--lam=0.1")
    (written,) = Path().glob("*_denoised.bmp")
    assert line.isprintable() and np.array_equal(load(written), load("same.bmp"))


def test_every_format_is_shown():
    from tfdenoise.io.read import open_picture

    save("source.png", noisy((40, 48)))
    for format in (each for each in FORMATS if not each.stand_in):
        invoke("source.png", "in/", "--lam=0", "--no-log", "--format", format.name)
    for name, content in specimens.one_of_each().items():
        Path("in", f"z-{name}").write_bytes(content)
    paths = sorted(Path("in").iterdir())
    with previewing(*paths) as preview:
        for number, path in enumerate(paths):
            assert preview.get("picture", file=number)["views"], path
            view, pixels = preview.get("view", file=number), open_picture(path).stacks[0].pixels
            assert sorted(view["size"]) == sorted(pixels.shape[2:4]), path
            assert view["after"].shape == view["before"].shape


def test_a_stack_beyond_the_memory_is_reached_everywhere_and_no_file_is_written(tmp_path):
    import psutil

    stack = tifffile.memmap(
        "big.tif", shape=(6, 25, 2000, 2000), dtype="u2", metadata={"axes": "TZYX"}
    )
    for t, z in ((0, 0), (5, 24)):
        stack[t, z] = np.random.default_rng(0).normal(1000 + 100 * z, 20, (2000, 2000))
    stack.flush()
    (scratch := tmp_path / "scratch").mkdir()
    options = {"env": os.environ | {"TMPDIR": str(scratch)}}
    with previewing("big.tif", "--max-memory=200M", "--specks", **options) as preview:
        assert [axis["count"] for axis in preview.get("picture")["axes"]] == [6, 25]
        for t, z in ((0, 0), (5, 24)):
            view = preview.get("view", t=t, z=z, x=1900, y=700, height=90, stripes="both")
            assert rms(view["after"] * 1.0, 1000 + 100 * z) < 5
        assert psutil.Process(preview.process.pid).memory_info().rss < stack.nbytes / 4
        assert sorted(path.name for path in tmp_path.rglob("*")) == ["big.tif", "scratch"]
    Path("big.tif").unlink()


def test_over_ssh_it_says_how_to_forward_and_ctrl_c_ends_it():
    save("in.png")
    with previewing("in.png", env=os.environ | {"SSH_CONNECTION": "set"}) as preview:
        assert "port" in refused("preview", "in.png", f"--port={preview.port}", code=1)
        preview.get("view")
        preview.process.send_signal(signal.SIGINT)
        printed, said = preview.process.communicate()
    assert f"ssh -N -L {preview.port}:127.0.0.1:{preview.port} " in said
    assert "Traceback" not in said and not printed
    with previewing("in.png", f"--port={preview.port}") as again:
        assert again.port == preview.port and again.root != preview.root


def test_the_browser_gets_the_address():
    save("in.png")
    Path("browser").write_text('#!/bin/sh\necho "$1" >draft; mv draft opened\n')
    Path("browser").chmod(0o755)
    environment = os.environ | {"BROWSER": os.path.abspath("browser")}
    with started(command("preview", "in.png"), env=environment) as process:
        wait_for(Path("opened").exists)
        assert process.stdout.readline() == Path("opened").read_text()


def test_bad_inputs_get_one_line():
    Path("empty").mkdir()
    Path("text.png").write_text("words")
    assert "gone.png: no such file" in refused("preview", "gone.png", code=1)
    assert "empty: no pictures found" in refused("preview", "empty", code=1)
    assert "text.png: not a picture" in refused("preview", "text.png", code=1)
    assert "not a stream" in refused("preview", "-")
    assert "--grain" in refused("preview", "text.png", "--grain=3")
