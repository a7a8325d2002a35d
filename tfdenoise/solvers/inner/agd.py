"""The inner loop of Algorithm 3: Nesterov's accelerated gradient descent."""

import math

from tfdenoise.problem.general import GeneralProblem, length
from tfdenoise.problem.problem import dot
from tfdenoise.problem.solution import Array
from tfdenoise.solvers.inner import REDUCTION


def agd(problem: GeneralProblem, beta: Array, pull: Array) -> Array:
    """The constant-momentum scheme, restarted whenever it goes uphill."""
    smoothness = problem.loss.smoothness
    assert smoothness
    root = math.sqrt(smoothness / problem.convexity)
    momentum = (root - 1) / (root + 1)
    gradient = problem.gradient(beta) + pull
    target = max(REDUCTION * length(gradient), problem.resolution(beta))
    behind = beta
    # Theory says that this many steps suffice, so only rounding could ask for more.
    for _ in range(math.ceil(2 * root * math.log(4 * root**2 / REDUCTION))):
        if length(gradient) <= target:
            break
        descended = beta - gradient / smoothness
        velocity = descended - behind
        behind = descended
        beta = descended + momentum * velocity if dot(gradient, velocity) < 0 else descended
        gradient = problem.gradient(beta) + pull
    return beta
