"""The entry point."""

import gc
import os
import sys

from tfdenoise.stopping import stop_on_signals


def main() -> None:
    """Run the command line, and exit."""
    stop_on_signals()  # Before the imports, in which a shell loop spends much of its time.
    # No solver gains from OpenBLAS's threads, and starting them nearly doubles the time that NumPy
    # takes to load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from tfdenoise.cli.commands import cli
    from tfdenoise.cli.console import abandon_stdout, occupy_closed_streams, say
    from tfdenoise.io.errors import cause_of

    occupy_closed_streams()
    try:
        cli(prog_name="tfdenoise")
    except OSError as error:  # Not about one file: no more processes, say, or no stdout.
        abandon_stdout()
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{cause_of(error)}")
        sys.exit(1)
    finally:
        gc.freeze()  # Spares the exit a search for garbage among all that was imported.
