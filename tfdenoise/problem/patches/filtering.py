"""The automatic mode's convex problem, whose penalty is known by its proximal map.

Let F average the Wiener filters of all groups:

    F = C⁻¹ Σ_j P_jᵀ Tᵀ diag(h_j) T P_j,  where  C = Σ_j P_jᵀ P_j  is diagonal.

In the inner product that C defines, F is symmetric with eigenvalues in [0, 1]. So it is the
proximal map of μR for the convex R(β) = ⟨β, (F⁻¹ − I) β⟩ / 2μ. The problem is ½‖y − β‖² + R(β) in
that inner product. At μ = 1 the minimiser is the plain average of the filters. As μ falls, the
groups must agree on one picture, and noise that only a few of them let through goes.
"""

from typing import Any

import numpy as np

from tfdenoise._kernels import compiled
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.overlap import PatchNoise
from tfdenoise.problem.patches.transforms import AREA, GROUP, cosines
from tfdenoise.problem.problem import Certificate, dot
from tfdenoise.problem.solution import Array

# Gains are stored as bytes, and the problem is that of the stored values.
FULL_GAIN = 255
# μ. Below 1/2 the dual ascent would diverge, and pictures gain 0.02 dB at most.
MU = 0.55


class FilterProblem:
    """The problem for float32 data y, with the gains h = c² / (c² + μ·share·variance).

    Args:
        pilot: Its coefficients are the c. The gain of a group's mean is 1.
        share: The factor on the variances of `noise`.
    """

    def __init__(
        self, y: Array, pilot: Array, groups: Groups, noise: PatchNoise, share: float
    ) -> None:
        self.y = y
        self.groups = groups
        self.gains = _wiener_gains(pilot, groups, noise, MU * share)
        # The objective counts C with a mean of 1.
        self._unit = 1 / float(groups.cover.mean(dtype=np.float64))
        self.convexity = float(groups.cover.min()) * self._unit

    def split(self, state: Array) -> tuple[Array, Array]:
        """β = F·state and the u with β + μu = state, in its precision. u is R's gradient at β."""
        beta, groups = np.zeros_like(state), self.groups
        if compiled():
            compiled().patch_filter(groups.layout, self.gains, state, beta)
            compiled().patch_part(groups.cover, state, beta, dual := np.empty_like(state), MU)
            return beta, dual
        for chunk in groups.chunks:
            filtered = self.gains[chunk] / FULL_GAIN * groups.analyse(state, chunk, cosines())
            groups.synthesise(filtered, chunk, cosines(), beta)
        beta /= groups.cover
        return beta, (state - beta) / MU

    def certify(self, beta: Array, dual: Array) -> Certificate:
        """For a pair from `split`, at which R = ½⟨β, u⟩. It is a proof if that is in float64."""
        cover = self.groups.cover
        if compiled():
            loss, penalty, mismatch = compiled().patch_weigh(cover, self.y, beta, dual)
        else:
            removed = np.subtract(self.y, beta, dtype=np.float64)
            pairs = ((removed, removed), (dual, beta), (removed - dual,) * 2)
            loss, penalty, mismatch = (dot(cover * a.astype(np.float64), b) for a, b in pairs)
        half = self._unit / 2
        return Certificate(half * (loss + max(penalty, 0.0)), half * mismatch, 0.0)

    def rounding(self, dtype: Any) -> float:
        """The penalty is a sum of products of β and u, and u is a difference of two such values."""
        peak = float(max(self.y.max(), -self.y.min()))
        return float(np.finfo(dtype).eps) * peak * peak * self.y.size


def _wiener_gains(pilot: Array, groups: Groups, noise: PatchNoise, share: float) -> Array:
    gains = np.empty((len(groups.corners), GROUP, AREA), np.uint8)
    if compiled():
        compiled().patch_gains(groups.layout, noise.layout, pilot, share, gains)
        return gains
    for chunk in groups.chunks:
        signal = groups.analyse(pilot, chunk, cosines()) ** 2 + 1e-30
        variances = noise.of_groups(groups.corners[chunk], groups.shape)
        variances[:, 0, 0] = 0
        exact = signal / (signal + share * variances)
        gains[chunk] = np.rint(FULL_GAIN * exact)
    return gains
