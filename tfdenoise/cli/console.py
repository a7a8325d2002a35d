"""Lines for people on stderr, and for programs on stdout."""

import os
import sys
from contextlib import suppress

import click

from tfdenoise.io.errors import cause_of
from tfdenoise.io.text import printable


class Failure(click.ClickException):
    """Ends the command with one line, and exit code 1."""

    def show(self, file: object = None) -> None:
        say(f"error: {self.message}")


class Misuse(Failure):
    """Ends the command with one line, and exit code 2."""

    exit_code = 2


def say(line: str) -> None:
    """Write to stderr. Work goes on if nobody is there to read it."""
    if sys.stderr:
        with suppress(OSError):
            sys.stderr.write(printable(line) + "\n")
            sys.stderr.flush()


def emit(line: str) -> None:
    """Write to stdout at once, so that a reader of the pipe keeps up."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        raise  # The reader has had enough; Click ends the run without a word.
    except OSError as error:
        abandon_stdout()
        raise Failure(f"cannot write to standard output: {cause_of(error)}") from error


def abandon_stdout() -> None:
    """Keep Python from trying a failed write again at exit, with a message of its own."""
    if sys.stdout:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def occupy_closed_streams() -> None:
    """Else an output file could get stderr's number, and with it a codec library's complaints."""
    if not (sys.stdin and sys.stdout and sys.stderr):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(descriptor, True)
        os.close(descriptor)
