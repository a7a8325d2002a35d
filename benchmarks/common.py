"""What the benchmarks share: the test picture, timing and tables."""

import compileall
import platform
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import tfdenoise
from tfdenoise._kernels import backend
from tfdenoise.imaging.solving.resources import usable_cores

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def camera(shape: tuple[int, int] = (512, 512), sigma: float = 0.1) -> NDArray[np.float64]:
    """scikit-image's `camera` from 0 to 1, mirrored out to `shape`, with seeded Gaussian noise."""
    from skimage import data

    padding = [(0, max(size - 512, 0)) for size in shape]
    clean = np.pad(data.camera(), padding, mode="symmetric")[: shape[0], : shape[1]] / 255
    return clean + sigma * np.random.default_rng(0).standard_normal(shape)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def fastest(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The best time of each. They take turns, so that a busy moment falls on all alike."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, row by row as they are measured."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {usable_cores()} cores, "
        f"Python {platform.python_version()}, {backend()} kernels"
    )


def as_bytes(picture: NDArray[np.floating]) -> NDArray[np.uint8]:
    return (255 * picture).round().clip(0, 255).astype(np.uint8)


@cache
def _program() -> Path:
    """This environment's `tfdenoise`, with its bytecode compiled as an installation's is."""
    compileall.compile_dir(Path(tfdenoise.__file__).parent, quiet=1)
    return Path(sysconfig.get_path("scripts")) / "tfdenoise"


def command(*arguments: object) -> list[str]:
    return list(map(str, (_program(), *arguments)))


# A child starts with its parent's peak on record, so the parent must be a small process.
_SMALL_PARENT = """
import resource, subprocess, sys
if cap := int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
subprocess.run(sys.argv[2:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024))
"""


def peak_memory(arguments: Sequence[str], cap: int = 0, cwd: Path | None = None) -> tuple[int, str]:
    """A command's peak resident bytes, and its stdout. The system refuses it more than `cap`."""
    parent = [sys.executable, "-c", _SMALL_PARENT, str(cap), *arguments]
    printed = subprocess.run(parent, check=True, stdout=subprocess.PIPE, text=True, cwd=cwd).stdout
    output, _, peak = printed.rstrip().rpartition("\n")
    return int(peak), output
