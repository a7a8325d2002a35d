"""`auto` with default settings, on every model from λ = 0.001 to 2. Fails unless all converge."""

import sys
from itertools import product

from benchmarks.common import camera, print_table
from tfdenoise import denoise_with_history

LAMS = (0.001, 0.01, 0.05, 0.2, 0.5, 2)


def main() -> None:
    pictures = camera(), camera(sigma=0)
    solutions = []

    def row(order: int, operator: str, norm: int) -> list[object]:
        cells: list[object] = [order, operator, norm]
        for lam in LAMS:
            model = {"order": order, "lam": lam, "operator": operator, "norm": norm}
            pair = [denoise_with_history(picture, **model) for picture in pictures]
            solutions.extend((each.converged, each.seconds) for each in pair)
            cells.append(" / ".join(f"{s.iterations}{'' if s.converged else '!'}" for s in pair))
        return cells

    print("Iterations on the noisy / the clean 512² picture.\n")
    print_table(
        ["Order", "Operator", "Norm", *(f"λ = {lam}" for lam in LAMS)],
        (row(*model) for model in product(range(4), ("graph", "axis"), (1, 2))),
    )
    converged, times = zip(*solutions, strict=True)
    print(f"{sum(converged)} of {len(converged)} converged; the slowest took {max(times):.1f} s.")
    sys.exit(not all(converged))


if __name__ == "__main__":
    main()
