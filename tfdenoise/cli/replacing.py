"""Ask before a picture is replaced that this command did not write.

In a folder of two pictures, `tfdenoise *.png` names the second as the output.
"""

import os
import sys

from tfdenoise.batch.places import is_special, with_ending
from tfdenoise.batch.task import LOG_ENDING, STREAM, Task
from tfdenoise.cli.console import Failure
from tfdenoise.io.text import counted, printable


def confirm_replacing(tasks: list[Task]) -> None:
    """Raise `Failure` unless someone at the terminal agrees. With nobody there, go ahead."""
    if not _someone_is_there() or not (names := [t.output for t in tasks if _is_foreign(t)]):
        return
    others = f" and {counted(len(names) - 1, 'other picture')}" if names[1:] else ""
    question = f"{names[0]}{others} may not be a result, having no log. Replace? [y/N] "
    sys.stderr.write(printable(question))
    sys.stderr.flush()
    answer = sys.stdin.buffer.readline()
    if answer.strip().lower() not in (b"y", b"yes"):
        sys.stderr.write("" if answer else "\n")
        raise Failure("nothing was written; name another output, or give --out-dir DIR or --force")


def _is_foreign(task: Task) -> bool:
    if task.output == STREAM or not os.path.exists(task.output) or is_special(task.output):
        return False
    folder, name = os.path.split(with_ending(task.output.rstrip(os.sep), LOG_ENDING))
    folders = (folder, os.path.dirname(task.log) if task.log else folder)
    return not any(os.path.exists(os.path.join(each, name)) for each in folders)


def _someone_is_there() -> bool:
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        return False
    try:  # A job in the background would be stopped by reading.
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, AttributeError):  # There is no job control.
        return True
