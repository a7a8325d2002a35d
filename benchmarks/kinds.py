"""Scenes and kinds of noise drawn at random: how much error the automatic mode leaves at worst."""

import warnings
from collections import defaultdict

import numpy as np
from numpy.random import Generator
from skimage import data

from benchmarks.common import print_table
from tfdenoise import denoise_with_history
from training.simulator.noise import KINDS
from training.simulator.tools import Array, rms

DRAWS, WORST = 20 * len(KINDS), 5
# scikit-image's pictures. The estimator was trained on none of them.
SCENES = (
    *("astronaut", "brick", "camera", "cell", "chelsea", "clock", "coffee", "coins", "grass"),
    *("gravel", "hubble_deep_field", "immunohistochemistry", "moon", "page", "retina", "rocket"),
    "text",
)


def scene(random: Generator) -> tuple[str, Array]:
    """A crop of up to 300² pixels."""
    name = str(random.choice(SCENES))
    whole = np.atleast_3d(getattr(data, name)())
    rows, columns = np.minimum(random.integers(128, 300, 2), whole.shape[:2])
    top, left = random.integers(np.subtract(whole.shape[:2], (rows, columns)) + 1)
    return name, whole[top : top + rows, left : left + columns].astype(np.float32)


def main() -> None:
    left: dict[str, list[float]] = defaultdict(list)
    rows = []
    for seed in range(DRAWS):
        random = np.random.default_rng(seed)
        (name, clean), kind = scene(random), list(KINDS)[seed % len(KINDS)]
        truth, noisy, *_ = KINDS[kind][0](random, clean, random.uniform(6, 30))
        with warnings.catch_warnings(action="ignore"):
            result = denoise_with_history(noisy, channel_axis=-1)
        left[kind].append(rms(result.beta - truth) / rms(noisy - truth))
        rows.append((left[kind][-1], seed, name, kind, "yes" if result.warnings else "no"))
    header = ["Noise", "Median error left", "Worst", "Made worse"]
    print_table(
        header,
        (
            [kind, f"{np.median(v):.2f}", f"{max(v):.2f}", f"{sum(x > 1 for x in v)} of {len(v)}"]
            for kind, v in left.items()
        ),
    )
    worse = sum(row[0] > 1 for row in rows)
    print(f"{worse} of {DRAWS} end worse than their input.\n")
    worst = sorted(rows, reverse=True)[:WORST]
    header = ["Error left", "Seed", "Scene", "Noise", "Warned"]
    print_table(header, ([f"{row[0]:.2f}", *map(str, row[1:])] for row in worst))


if __name__ == "__main__":
    main()
