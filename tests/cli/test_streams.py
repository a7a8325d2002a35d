"""Pipes, closed streams and terminals."""

import io
import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from cli.running import (
    ENDLESS,
    LAM,
    command,
    files,
    invoke,
    linux,
    load,
    noisy,
    run,
    save,
    save_many,
    started,
)
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tfdenoise.io.text import printable

AT_ONCE = "import tfdenoise.cli.progress as p; p.BAR_AFTER_SECONDS = p.LINE_EVERY_SECONDS = 0"
SHOW_CURSOR = "\x1b[?25h"


def test_stdin_to_stdout_gives_the_bytes_of_a_file_and_no_log():
    save("in.png")
    piped = run("-", "-", *LAM, input=files()["in.png"], text=False).stdout
    assert list(files()) == ["in.png"]
    invoke("in.png", "out.png", *LAM)
    assert piped == files()["out.png"]


def test_format_chooses_what_goes_to_stdout():
    save("in.png")
    data = invoke("in.png", "-", *LAM, "--format", "JPG").stdout_bytes
    assert Image.open(io.BytesIO(data)).format == "JPEG"


@linux
def test_process_substitution():
    pixels = save("in.png")
    script = '"$@" <(cat in.png) >(cat > out.png) --lam 0; wait $!'
    run(wrapper=["bash", "-c", script, "bash"])
    np.testing.assert_array_equal(load("out.png"), pixels)
    assert list(files()) == ["in.png", "out.png"]


@linux
@pytest.mark.parametrize(
    ("rest", "code", "message"),
    [
        ("in.png - >&-", 2, "standard output is closed"),
        ("- out.png <&-", 2, "standard input is closed"),
        ("in.png out.png --json >&-", 2, "closed"),
        ("in.png /dev/stdout --json", 2, "both go to standard output"),
        ("- in.png < in.png", 2, "would overwrite standard input"),
        ("in.png - > /dev/full", 1, "No space left"),
        ("in.png out.png -q --json > /dev/full", 1, "No space left"),
        ("--help > /dev/full", 1, "No space left"),
    ],
)
def test_a_stream_that_cannot_be_used_gets_one_line(rest, code, message):
    pixels = save("in.png")
    (line,) = run(*LAM, wrapper=["sh", "-c", f'"$@" {rest}', "sh"], code=code).stderr.splitlines()
    assert message in line
    np.testing.assert_array_equal(load("in.png"), pixels)


@linux
def test_a_batch_needs_no_streams():
    save_many("in", 2)
    run("in", "out", *LAM, "--no-log", wrapper=["sh", "-c", '"$@" <&- >&- 2>&-', "sh"])
    assert list(files("out")) == ["00.png", "01.png"]


@linux
def test_a_reader_that_has_left_ends_the_run_without_a_word():
    save("in.png")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        assert run("in.png", "-", *LAM, stdout=pipe, code=1).stderr == ""


def test_progress_is_plain_lines_without_a_terminal():
    save_many("in", 2)
    messages = run("in", "out", *LAM, prelude=AT_ONCE).stderr.splitlines()
    assert messages[:2] == ["1 of 2 files", "2 of 2 files"]
    assert re.fullmatch(r"2 pictures denoised in [\d.]+ s", messages[2])


@contextmanager
def on_terminal(*args):
    """The process, and the screen's side of its terminal of 80 columns."""
    screen, terminal = os.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "PYTHONUTF8": "1"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": terminal, "stderr": terminal}
    with (
        started(command(*args, prelude=AT_ONCE), env=env, **streams) as process,
        os.fdopen(screen, "rb", buffering=0) as output,
    ):
        os.close(terminal)
        yield process, output


def read_screen(output, until=None):
    data = b""
    with suppress(OSError):  # How a terminal says that the last process has left.
        while not (until and re.search(until, data.decode(errors="ignore"))):
            data += output.read(4096)
    return data.decode(errors="ignore")


@linux
def test_the_bar_shows_the_gap_and_ctrl_c_gives_the_cursor_back():
    save("[red]a rather long name for a picture.png", noisy((24, 31, 3)))
    with on_terminal(*files(), "out.png", *ENDLESS) as (process, output):
        shown = read_screen(output, until=r"iteration \d+,\d+, gap.*\r")
        process.send_signal(signal.SIGINT)
        assert SHOW_CURSOR in read_screen(output)
    frames = re.sub(r"\x1b\[[\d;?]*\w", "", shown).split("\r")
    assert re.fullmatch(
        r"[━╸╺ ]{17}plane 1 of 3, iteration [\d,]+, gap \S+ \(goal 1e-12\)", frames[-2]
    )


@linux
def test_a_picture_is_not_sent_to_a_terminal():
    save("in.png")
    with on_terminal("in.png", "-") as (process, output):
        assert "standard output is a terminal" in read_screen(output)
        assert process.wait() == 2


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_is_shown_on_one_line_without_control_codes(text):
    shown = printable(text)
    assert len(shown.splitlines()) <= 1
    assert not re.search(rb"[\x00-\x1f\x7f]|\xc2[\x80-\x9f]", shown.encode())
    assert shown == text or not text.isprintable()
