"""The question before a picture is replaced, on a terminal that the test opens."""

import os
import subprocess

import pytest
from cli.running import LAM, PATIENCE_SECONDS, command, files, invoke, linux, noisy, save

pytestmark = linux


def on_a_terminal(*args, typed=""):
    """The exit code, and what the screen shows."""
    screen, terminal = os.openpty()
    os.write(screen, typed.encode())
    streams = {"stdin": terminal, "stderr": terminal, "start_new_session": True}
    code = subprocess.run(
        command(*args, *LAM, "-q"), timeout=PATIENCE_SECONDS, **streams
    ).returncode
    os.write(terminal, b"\0")
    shown = b""
    while not shown.endswith(b"\0"):
        shown += os.read(screen, 4096)
    os.close(terminal), os.close(screen)
    return code, shown.decode()


@pytest.fixture
def two_pictures():
    save("a.png"), save("b.png", noisy(seed=1))
    return files()


@pytest.mark.parametrize("typed", ["\n", "no\n", "\x04"])
def test_anything_but_yes_keeps_the_picture(two_pictures, typed):
    code, shown = on_a_terminal("a.png", "b.png", typed=typed)
    assert (code, files()) == (1, two_pictures)
    assert "b.png" in shown and "[y/N]" in shown and "--force" in shown


def test_yes_replaces_it_and_a_result_is_not_asked_about(two_pictures):
    assert on_a_terminal("a.png", "b.png", typed="y\n")[0] == 0
    assert files()["b.png"] != two_pictures["b.png"]
    assert on_a_terminal("a.png", "b.png") == (0, "\0")


def test_force_and_scripts_do_not_ask(two_pictures):
    assert on_a_terminal("a.png", "b.png", "--force", "--no-log") == (0, "\0")
    save("b.png", noisy(seed=1))
    invoke("a.png", "b.png", *LAM)
    assert files()["b.png"] != two_pictures["b.png"]


def test_a_folder_gets_one_question():
    for name in ("in/a.png", "in/b.png", "out/a.png", "out/b.png"):
        save(name)
    code, shown = on_a_terminal("in", "out", typed="n\n")
    assert (code, shown.count("[y/N]")) == (1, 1)
    assert "and 1 other picture" in shown
