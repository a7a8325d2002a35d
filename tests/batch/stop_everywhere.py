"""`stop_everywhere.py MODULE ARGS...` runs the command again and again, each time with a signal.

The signal comes one step of MODULE later in each run, until a run has no such step. Prints the
distinct lists of names that a run changed in the folder `out`.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

from tfdenoise.cli.main import main


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path("out").iterdir()}


def restore(before):
    shutil.rmtree("out")
    os.mkdir("out")
    for name, content in before.items():
        Path("out", name).write_bytes(content)


def exit_code(module, step):
    """Python runs a handler at the start of a function, or after a call."""
    steps = itertools.count()

    def count(frame, event, argument):
        is_step = event != "c_call" and frame.f_code.co_filename.endswith(module)
        if is_step and next(steps) == step:
            signal.raise_signal(signal.SIGTERM)

    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    sys.setprofile(count)
    with suppress(SystemExit):
        main()
    os._exit(0 if next(steps) <= step else 1)


def outcomes(module):
    os.makedirs("out", exist_ok=True)
    before = contents()
    with suppress(SystemExit):
        main()  # The forks then have nothing left to import.
    for step in itertools.count():
        restore(before)
        code = exit_code(module, step)
        if code == 0:
            return
        assert code == -signal.SIGTERM, f"the signal at step {step} was lost"
        yield tuple(sorted({name for name, _ in contents().items() ^ before.items()}))


if __name__ == "__main__":
    print(json.dumps(sorted(set(outcomes("tfdenoise/" + sys.argv.pop(1))))))
