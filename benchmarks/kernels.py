"""The arithmetic of the two hottest kernels on one core, beside a product of matrices."""

import math
import os
from collections.abc import Iterator
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # Before NumPy loads.

import numpy as np

from benchmarks.common import camera, fastest, print_table
from tfdenoise.problem.problem import Stride
from tfdenoise.problem.stencil import grid_problem
from tfdenoise.solvers.iterate import cold_start
from tfdenoise.solvers.pdhg import QUEUE

SIDE = 768
# For each pixel, with a fused multiply-add as two, and without what is recomputed at the edges of
# blocks and bands. A step of `pdhg` has 11 for β and 10 for the dual point. An ADMM iteration at
# order 2 has 55 in its stencils and projections, 13 in the recursions and 1 for β.
PDHG_FLOPS, ADMM_FLOPS = 21, 69


def transform_flops(length: int) -> float:
    """Half of those of a complex radix-4 FFT, and the turns that make it a DCT."""
    return 4.25 / 2 * math.log2(length) + 4


def rows() -> Iterator[list[str]]:
    matrix = np.ones((SIDE, SIDE), np.float32)
    for shape in ((512, 512), (3000, 4000)):
        y = camera(shape).astype(np.float32)
        flat, curved = (grid_problem(y, order=order, lam=0.2) for order in (0, 2))
        first, second = cold_start(flat), cold_start(curved)
        product, steps, iteration = fastest(
            partial(np.matmul, matrix, matrix),
            partial(flat.alternate, first.beta, first.dual, [Stride(0.1, 0.25, 0.5)] * QUEUE),
            partial(curved.split, second.beta, second.dual, 100.0, -0.8, 180.0),
            repeats=30,
        )
        peak = 2 * SIDE**3 / product
        for name, seconds, flops in (
            ("A `pdhg` step", steps / QUEUE, PDHG_FLOPS),
            ("An ADMM iteration, order 2", iteration, ADMM_FLOPS + 2 * transform_flops(shape[1])),
        ):
            rate = flops * y.size / seconds
            cells = f"{1e9 * seconds / y.size:.2f} ns", f"{rate / 1e9:.0f}", f"{peak / 1e9:.0f}"
            yield [name, "×".join(map(str, shape)), *cells, f"{rate / peak:.0%}"]


if __name__ == "__main__":
    print_table(["One core", "Size", "Per pixel", "GFLOP/s", "Peak", "Share"], rows())
