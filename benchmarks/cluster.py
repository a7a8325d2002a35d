"""What Dask adds to a run, and to each task, on loopback."""

import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks.common import fastest, print_table
from benchmarks.folder import fill, run

# The time of a task is the slope between two batches, of pictures so small that they cost little.
FEW, MANY = 20, 1020
SIDE = 16


def denoise(folder: Path, flags: list[str]) -> None:
    run(folder, tempfile.mkdtemp(dir=folder.parent), "--lam", 0.07, *flags)


def main() -> None:
    if not find_spec("distributed"):
        print("Skipped: distributed is not installed.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folders = [fill(Path(scratch, str(count)), count, SIDE) for count in (FEW, MANY)]
        runs = [
            partial(denoise, folder, flags)
            for flags in ([], ["--scheduler", "local"])
            for folder in folders
        ]
        times = fastest(*runs, repeats=3)
    costs = []
    for few, many in (times[:2], times[2:]):
        per_task = (many - few) / (MANY - FEW)
        costs.append((few - FEW * per_task, per_task))
    costs.append((costs[1][0] - costs[0][0], costs[1][1] - costs[0][1]))
    names = ("Worker processes", "`--scheduler local`", "Dask's overhead")
    rows = (
        [name, f"{fixed:.2f} s", f"{1000 * each:.1f} ms"]
        for name, (fixed, each) in zip(names, costs, strict=True)
    )
    print_table(["", "Start and end", "Each task"], rows)


if __name__ == "__main__":
    main()
