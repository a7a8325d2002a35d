"""The inner loop of Algorithm 5: stochastic gradient descent with the step 1/(μt), for streams."""

import numpy as np

from tfdenoise.problem.general import GeneralProblem
from tfdenoise.problem.solution import Array


class Sgd:
    """Spreads `samples` steps evenly over `calls` calls, and forgets no sample between them.

    With the step 1/(μt), β is the minimiser of the mean of the quadratic lower bounds on f that the
    samples gave, plus ⟨Dᵀu, β⟩. So the warm start is exact: t runs on, and β moves by the change of
    −Dᵀu/μ. Starting t again, as the paper does, would throw the last β away in the first step.
    """

    def __init__(
        self, problem: GeneralProblem, random: np.random.Generator, samples: int, calls: int
    ) -> None:
        self._problem, self._random = problem, random
        self._samples, self._calls = samples, calls
        loss = problem.loss
        # Steps above 1/ℓ would blow β up before they brought it back.
        self._delay = (loss.term_smoothness or loss.smoothness or loss.convexity) / loss.convexity
        self._pull: Array | None = None
        self._drawn = self._called = 0

    def __call__(self, beta: Array, pull: Array) -> Array:
        mu = self._problem.convexity
        if self._pull is not None:
            beta = beta - (pull - self._pull) / mu
        self._pull = pull
        self._called += 1
        while self._drawn * self._calls < self._samples * self._called:
            gradient = self._problem.sample_gradient(beta, self._random) + pull
            beta = beta - gradient / (mu * (self._delay + self._drawn))
            self._drawn += 1
        return beta
