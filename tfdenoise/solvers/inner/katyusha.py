"""The inner loop of Algorithm 4: Allen-Zhu's Katyusha, for finite sums."""

import math

import numpy as np

from tfdenoise.problem.general import GeneralProblem, length
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.inner import REDUCTION


def katyusha(
    problem: GeneralProblem, random: np.random.Generator, beta: Array, pull: Array
) -> Array:
    """Variance-reduced steps, with momentum, that are drawn back to each epoch's snapshot β."""
    loss, mu = problem.loss, problem.convexity
    smoothness = loss.term_smoothness or loss.smoothness
    assert smoothness
    steps = -(-loss.terms // 2)  # They cost what the snapshot's gradient does.
    tau = min(math.sqrt(steps * mu / (3 * smoothness)), 0.5)
    alpha = 1 / (3 * tau * smoothness)
    full = problem.gradient(beta) + pull
    target = max(REDUCTION * length(full), problem.resolution(beta))
    y = z = beta
    # In theory each epoch shrinks the error by about 1 + τ, so only rounding could ask for more.
    for _ in range(math.ceil(4 * math.log(4 * smoothness / (mu * REDUCTION)) / tau)):
        if length(full) <= target:
            break
        average, weight = beta, 0.0
        for term in random.integers(loss.terms, size=steps).tolist():
            x = tau * z + beta / 2 + (0.5 - tau) * y
            estimate = full + problem.term_gradient(x, term) - problem.term_gradient(beta, term)
            z = (z + alpha * (mu * x - estimate)) / (1 + alpha * mu)
            y = x - estimate / (3 * smoothness)
            weight = weight / (1 + alpha * mu) + 1
            average = average + (y - average) / weight
        beta = average
        full = problem.gradient(beta) + pull
    return beta
