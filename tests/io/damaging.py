"""Damage files at random, and run each. A crash or a hang ends this process, and not the tests'.

Arguments: a scratch folder, the number of trials for each file, and the files. It prints what
became of each trial as a line of JSON.
"""

import json
import random
import resource
import signal
import sys
from pathlib import Path

import psutil

from tfdenoise.batch.file_job import run_task
from tfdenoise.batch.task import Failed, Task, TaskOptions
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.codecs.interface import codec_for
from tfdenoise.io.formats import FORMATS, suggested_by

# Of this process's own work, so a busy machine does not count.
MOST_SECONDS = 20
MOST_BYTES = 3 << 30


def damaged(data, rng):
    data = bytearray(data)
    # Headers are short, and most of what can go wrong is in them.
    at = rng.randrange(min(len(data), rng.choice((64, 512, 1200, len(data), len(data)))))
    match rng.randrange(6):
        case 0:
            del data[at:]
        case 1:
            del data[at : at + rng.randint(1, 40)]
        case 2:
            data[at] ^= 1 << rng.randrange(8)
        case 3:
            data[at : at + 4] = rng.choice((b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", bytes(4)))
        case _:
            data[at : at + 3] = rng.randbytes(3)
    return data


def main(folder, trials, *paths):
    for format in FORMATS:
        codec_for(format)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MOST_BYTES,) * 2)
    options = TaskOptions(
        settings=Settings(lam=0.0, threads=1), folder=Path(folder), max_pixels=10**6
    )
    for path in map(Path, paths):
        known = suggested_by(path)
        output = f"out{known.stand_in.suffix}" if known and known.stand_in else f"out.{path.name}"
        for trial in range(int(trials)):
            print(json.dumps({"started": f"{path.name} {trial}"}), flush=True)
            source = Path(folder, f"in.{path.name}")
            source.write_bytes(damaged(path.read_bytes(), random.Random(f"{path.name} {trial}")))
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            result = run_task(Task(source.name, output), options)
            if isinstance(result, Failed):
                print(json.dumps({"cause": result.cause, "trace": result.trace}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
