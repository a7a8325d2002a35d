"""What is run, and for how long."""

from dataclasses import dataclass

LAM = 0.2
ORDERS = (0, 1, 2, 3)
PAPER_ORDERS = (1, 2, 3)
PAPER_SIZES = (128, 256, 512)
# Runs are compared by when their objective comes within this share of the optimum.
TARGET = 1e-3
TOL = 1e-6
# The spectral solver goes on for longer, as its dual objective is what certifies the optimum.
REFERENCE_TOL = 1e-8


@dataclass(frozen=True)
class Entrant:
    """A method on one code path, and its share of the budget."""

    name: str
    title: str
    solver: str
    step: str = "bb"
    compiled: bool = False
    tol: float = TOL
    share: float = 1.0


# The baselines and GDGA-BB, which the claims compare, have equal time.
GDGA = Entrant("gdga-bb", "GDGA-BB", "gdga")
COMPILED = Entrant("gdga-bb-compiled", "GDGA-BB, compiled", "gdga", compiled=True)
FIXED = Entrant("gdga-fixed", "GDGA, fixed step", "gdga", step="fixed", share=0.25)
ADMM = Entrant("admm", "ADMM", "admm")
SPECIAL = Entrant("special-admm", "Special ADMM", "special-admm", compiled=True)
NEWTON = Entrant("newton", "Newton", "newton")
SPECTRAL = Entrant("spectral", "Spectral", "spectral", compiled=True, tol=REFERENCE_TOL, share=0.5)
ENTRANTS = (GDGA, COMPILED, FIXED, ADMM, SPECIAL, NEWTON, SPECTRAL)


@dataclass(frozen=True)
class Plan:
    """Three sizes, and for each, the seconds that a run has at orders 0 to 3."""

    sizes: tuple[int, ...]
    budgets: tuple[tuple[float, ...], ...]


# The budgets are about what ADMM needs to reach the target. All runs together have 11 minutes.
FULL = Plan(PAPER_SIZES, ((0.5, 0.8, 1.3, 2), (1.5, 3, 5.5, 8.5), (4, 14, 30, 60)))
QUICK = Plan((32, 48, 64), ((0.1, 0.1, 0.15, 0.2), (0.1, 0.15, 0.3, 0.4), (0.15, 0.25, 0.5, 0.7)))
