"""Gradient evaluations against accuracy for the three inner loops, beside the theorems' rates.

    python -m benchmarks.inner_loops

It counts, and times nothing, so the load on the machine does not matter.
"""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from benchmarks.common import print_table
from tfdenoise import Loss, gdga, least_squares

TERMS, UNKNOWNS, LAM = 2000, 12, 0.02
SAMPLES, SEEDS = 300_000, 3
ACCURACIES = [10.0**-power for power in (2, 3, 4, 5, 8, 11, 14)]
HEADER = [
    "ε",
    *("`agd`", "÷ M√(ℓ/μ) log(1/ε)"),
    *("`katyusha`", "÷ (M + √(Mℓ/μ)) log(1/ε)"),
    *("`sgd`", "÷ (1/ε) log(1/ε)"),
]
D = np.diff(np.eye(UNKNOWNS), axis=0)


def fused_regression() -> tuple[Loss, np.ndarray]:
    """The loss, and cvxpy's minimiser."""
    random = np.random.default_rng(0)
    features = random.standard_normal((TERMS, UNKNOWNS)) * np.geomspace(1, 0.15, UNKNOWNS)
    targets = features @ np.repeat([1, 0, -1], UNKNOWNS // 3) + 0.3 * random.standard_normal(TERMS)
    beta = cp.Variable(UNKNOWNS)
    objective = cp.sum_squares(features @ beta - targets) / (2 * TERMS) + LAM * cp.norm1(D @ beta)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-13)
    return least_squares(features, targets), beta.value


def finite_sum_errors(loss: Loss, truth: np.ndarray, inner: str) -> np.ndarray:
    """Rows of (gradients of terms so far, ε), one for each dual step."""
    count, rows = 0, []

    def gradient(beta: np.ndarray) -> np.ndarray:
        nonlocal count
        count += TERMS
        return loss.gradient(beta)

    def term_gradient(beta: np.ndarray, term: int) -> np.ndarray:
        nonlocal count
        count += 1
        return loss.term_gradient(beta, term)

    def value(beta: np.ndarray) -> float:
        rows.append((count, error(beta, truth)))
        return loss.value(beta)

    watched = replace(loss, value=value, gradient=gradient, term_gradient=term_gradient)
    gdga(watched, D, lam=LAM, inner=inner, tol=1e-9)
    return np.array(rows)


def stream_errors(loss: Loss, truth: np.ndarray) -> np.ndarray:
    """The same for each sample, with ε averaged over the seeds."""
    errors = []

    def sample(beta: np.ndarray, random: np.random.Generator) -> np.ndarray:
        errors.append(error(beta, truth))
        return loss.term_gradient(beta, random.integers(TERMS))

    stream = Loss(convexity=loss.convexity, smoothness=loss.term_smoothness, sample_gradient=sample)
    for seed in range(SEEDS):
        gdga(stream, D, lam=LAM, samples=SAMPLES, max_iter=SAMPLES // 10, seed=seed)
    return np.column_stack([np.arange(SAMPLES), np.reshape(errors, (SEEDS, -1)).mean(axis=0)])


def error(beta: np.ndarray, truth: np.ndarray) -> float:
    return float((beta - truth) @ (beta - truth) / (truth @ truth))


def cells(rows: np.ndarray, accuracy: float, rate: float) -> list[str]:
    """The count from which ε stays at most `accuracy`, and its ratio to the theorem's rate."""
    last_above = np.flatnonzero(rows[:, 1] > accuracy)[-1]
    if last_above == len(rows) - 1:
        return ["–", "–"]
    count = rows[last_above + 1, 0]
    return [f"{count:,.0f}", f"{count / (rate * math.log(1 / accuracy)):.3g}"]


def main() -> None:
    loss, truth = fused_regression()
    condition, term_condition = (
        c / loss.convexity for c in (loss.smoothness, loss.term_smoothness)
    )
    print(f"M = {TERMS}, ℓ/μ = {condition:.0f} for the sum and {term_condition:.0f} for a term\n")
    agd, katyusha = (finite_sum_errors(loss, truth, inner) for inner in ("agd", "katyusha"))
    sgd = stream_errors(loss, truth)
    print_table(
        HEADER,
        (
            [
                f"{accuracy:.0e}",
                *cells(agd, accuracy, TERMS * math.sqrt(condition)),
                *cells(katyusha, accuracy, TERMS + math.sqrt(TERMS * term_condition)),
                *cells(sgd, accuracy, 1 / accuracy),
            ]
            for accuracy in ACCURACIES
        ),
    )


if __name__ == "__main__":
    main()
