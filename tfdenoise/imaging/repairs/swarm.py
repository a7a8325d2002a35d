"""Light and dark specks of any value, so many that none stands out from the rest.

Salt and pepper is like this once noise or compression has touched it.
"""

import numpy as np

from tfdenoise.imaging.repairs.around import Departures, departures
from tfdenoise.imaging.repairs.blobs import blob_sizes, largest_by_chance
from tfdenoise.problem.solution import Array

# A swarm has at least this share of light specks, and as many dark ones. Photons, speckle and
# print go one way only. Public photographs, clean or noisy, stay under half of this.
LEAST_RATE = 0.005
# The blobs that go are those that chance makes at more than this share of the samples.
RARITY = 1e-4


def swarm_rate(seen: Departures, others: Array) -> float:
    """The share of the samples, but for `others`, that are specks of a swarm. Mostly it is 0."""
    ring, excess = seen.ring, seen.excess
    beyond = np.where(excess > 0, ring[6] - seen.median, seen.median - ring[1])
    alone = _outlying(seen) & (2 * beyond < np.abs(excess)) & ~others
    known = max(int(np.count_nonzero(~np.isnan(excess))), 1)
    rates = [np.count_nonzero(alone & side) / known for side in (excess > 0, excess < 0)]
    return float(sum(rates)) if min(rates) >= LEAST_RATE else 0.0


def swarm_specks(plane: Array, step: float, rate: float) -> Array:
    """Mark the outliers, but not those that form a line."""
    seen = departures(plane, step)
    outlying, most = _outlying(seen), largest_by_chance(rate / 2, RARITY)
    light, dark = (blob_sizes(outlying & side) for side in (seen.excess > 0, seen.excess < 0))
    return outlying & (light + dark <= most)


def _outlying(seen: Departures) -> Array:
    """Beyond the noise, and beyond the differences among the middle half of the neighbours."""
    return np.abs(seen.excess) > np.maximum(seen.bar, 1.5 * (seen.ring[5] - seen.ring[2]))
