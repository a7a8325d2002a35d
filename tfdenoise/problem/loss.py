"""A smooth, strongly convex loss, as the oracles that the inner loops ask."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tfdenoise.problem.checks import check_count, check_number
from tfdenoise.problem.solution import Array

FUNCTIONS = ("value", "gradient", "conjugate_gradient", "term_gradient", "sample_gradient")


@dataclass(frozen=True, kw_only=True, eq=False)
class Loss:
    """The f of `gdga`. Give the functions that you have; each inner loop needs some of them.

    A gap is certified when there is `value`, and `gradient` or `term_gradient`. It is only as true
    as `convexity`.

    Attributes:
        convexity: μ > 0, such that f − μ‖β‖²/2 is convex.
        smoothness: ℓ, a Lipschitz constant of ∇f.
        value: f(β).
        gradient: ∇f(β), for the inner loop "agd".
        conjugate_gradient: For z, the β at which ∇f(β) = z. For "closed-form".
        terms: M, if f is the mean of M convex terms f_i.
        term_gradient: For β and i from 0 to M − 1, ∇f_i(β). For "katyusha".
        term_smoothness: A Lipschitz constant of every ∇f_i or sample. The default is `smoothness`.
        sample_gradient: For β and a NumPy `Generator`, a random array whose mean is ∇f(β). For
            "sgd".
        start: The first β, which also gives its shape. The default is a vector of zeros.
    """

    convexity: float
    smoothness: float | None = None
    value: Callable[[Array], float] | None = None
    gradient: Callable[[Array], Array] | None = None
    conjugate_gradient: Callable[[Array], Array] | None = None
    terms: int = 1
    term_gradient: Callable[[Array, int], Array] | None = None
    term_smoothness: float | None = None
    sample_gradient: Callable[[Array, np.random.Generator], Array] | None = None
    start: ArrayLike | None = None

    def __post_init__(self) -> None:
        check_number("convexity", self.convexity)
        check_count("terms", self.terms, least=1)
        for name in ("smoothness", "term_smoothness"):
            if (constant := getattr(self, name)) is not None:
                check_number(name, constant)
                if constant < self.convexity:
                    raise ValueError(f"{name} cannot be less than convexity; got {constant!r}")
        for name in FUNCTIONS:
            if not ((function := getattr(self, name)) is None or callable(function)):
                raise ValueError(f"{name} must be a function; got {function!r}")
        if not (self.certifiable or self.sample_gradient):
            raise ValueError(
                "a Loss needs value with gradient or term_gradient, or else sample_gradient"
            )

    @property
    def certifiable(self) -> bool:
        """Whether a duality gap can be evaluated."""
        return bool(self.value and (self.gradient or self.term_gradient))
