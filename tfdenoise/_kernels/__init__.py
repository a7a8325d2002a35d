"""The compiled loops, built once portably and once for AVX2.

`TFDENOISE_KERNELS=portable` or `sparse` picks a slower path than the machine allows.
"""

import os
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _load(wish: str) -> tuple[str, Any]:
    found: tuple[str, Any] = ("sparse", None)
    try:
        if wish != "sparse":
            found = ("portable", import_module("tfdenoise._kernels._portable"))
            if wish != "portable" and found[1].has_avx2():
                found = ("avx2", import_module("tfdenoise._kernels._avx2"))
    except ImportError:
        pass  # Not built here; the best that did load stands.
    return found


def _chosen() -> tuple[str, Any]:
    return _load(os.environ.get("TFDENOISE_KERNELS", ""))


def backend() -> str:
    """Which path runs: "avx2", "portable" or "sparse"."""
    return _chosen()[0]


def compiled() -> Any:
    """The extension module, or None on the sparse path."""
    return _chosen()[1]
