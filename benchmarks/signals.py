"""Signals: what uneven positions cost, and how good the chosen λ is."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from benchmarks.common import fastest, print_table
from tfdenoise import Solution, graph_trend_filter, trend_filter, trend_filter_path

Array = NDArray[np.float64]
POINTS = 100_000
# λ is 0.1 times these to the power k + ½, which gives pieces of very roughly such a length.
PIECES = (1, 30, 3000)
SIGMAS = (0.01, 0.1, 0.5)
# None of these was used to tune the choice.
SHAPES: list[Callable[[Array], Array]] = [
    lambda t: np.array([1, -1, 0.5, 2, 0])[(4.999 * t**1.3).astype(int)],
    lambda t: np.interp(t, [0, 0.15, 0.5, 0.8, 1], [2, 0, 1, 3, 1]),
    lambda t: np.sin(4 * np.pi * t) - (np.sign(t - 0.3) + np.sign(0.72 - t)) / 4,
    lambda t: np.cos(20 * t**2),
    lambda t: sum(2 / (1 + ((t - peak) / 0.03) ** 2) for peak in (0.2, 0.55, 0.7)),
]


def speed(order: int, piece: int) -> list[object]:
    random = np.random.default_rng(0)
    noise, lam = 0.1 * random.standard_normal(POINTS), 0.1 * piece ** (order + 0.5)

    def solving(gaps: Array) -> Callable[[], None]:
        x = gaps.cumsum() / gaps.mean()
        y = SHAPES[2](x / POINTS) + noise

        def solve() -> None:
            assert trend_filter(y, order=order, lam=lam, x=x).converged

        return solve

    spacings = np.ones(POINTS), random.exponential(size=POINTS), random.lognormal(0, 3, POINTS)
    even, *uneven = fastest(*map(solving, spacings), repeats=2)
    return [order, f"{lam:.2g}", f"{even:.2f} s", *(f"{own / even:.1f}×" for own in uneven)]


def against_best(truth: Array, chosen: Solution, others: list[Solution]) -> float:
    errors = [np.mean((fit.beta - truth) ** 2) for fit in (chosen, *others)]
    return errors[0] / min(errors)


def signal_ratios(order: int, sigma: float) -> Iterator[float]:
    random = np.random.default_rng([order, SIGMAS.index(sigma)])
    for shape, (size, even) in product(SHAPES, [(200, False), (300, True), (1000, False)]):
        x = np.arange(size) if even else size * random.random(size)
        truth = shape(x / size)
        y = truth + sigma * random.standard_normal(size)
        chosen = trend_filter(y, order=order, x=x)
        lams = chosen.lam * np.geomspace(8, 1 / 8, 21) ** (order + 1)
        yield against_best(truth, chosen, trend_filter_path(y, order=order, lams=lams, x=x))


def graph_ratios(order: int, sigma: float) -> Iterator[float]:
    random = np.random.default_rng([order, SIGMAS.index(sigma)])
    for shape in SHAPES:
        points = random.random((400, 2))
        sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        truth = shape(np.hypot(*points.T) / 2**0.5)
        y = truth + sigma * random.standard_normal(len(truth))
        fit = partial(graph_trend_filter, y, np.unique(np.sort(sides), axis=0), order=order)
        chosen = fit()
        lams = chosen.lam * np.geomspace(1 / 30, 30, 17)
        yield against_best(truth, chosen, [fit(lam=lam, tol=1e-5) for lam in lams])


def choice(ratios: Callable[[int, float], Iterator[float]], order: int) -> list[object]:
    cells = (list(ratios(order, sigma)) for sigma in SIGMAS)
    return [order, *(f"{np.mean(cell):.2f} ({max(cell):.1f})" for cell in cells)]


def cost_of_choosing(size: int, order: int) -> list[object]:
    y = SHAPES[2](np.arange(size) / size) + 0.1 * np.random.default_rng(0).standard_normal(size)
    began = time.perf_counter()
    solve = trend_filter(y, order=order).seconds
    whole = time.perf_counter() - began
    return [f"{size:,}", order, f"{whole:.1f} s", f"{whole / solve:.0f}×"]


def main() -> None:
    header = ["Order", "λ", f"{POINTS:,} even points", "Random positions", "Log-normal gaps"]
    print_table(header, (speed(order, piece) for order in range(3) for piece in PIECES))
    for name, ratios in (("Signals", signal_ratios), ("Graphs", graph_ratios)):
        header = [f"{name}, order", *(f"σ = {sigma}" for sigma in SIGMAS)]
        print_table(header, (choice(ratios, order) for order in range(3)))
    rows = (cost_of_choosing(size, 1) for size in (1000, POINTS))
    print_table(["Points", "Order", "Choosing λ and solving", "Over one solve"], rows)


if __name__ == "__main__":
    main()
