"""Put back a share of the brightness noise that was removed, and leave the colour noise out."""

from itertools import product
from typing import NamedTuple

import numpy as np

from tfdenoise.imaging.arrays.boxes import Box, grid
from tfdenoise.imaging.arrays.pages import ALL, Pages
from tfdenoise.imaging.arrays.stack import Pixels

BLOCK_SIDE = 512


class Grain(NamedTuple):
    """The last step of a run. The solvers leave floats, so that the result is rounded only once.

    Attributes:
        noisy: The 2-D pages that were denoised. Specks and stripes are no longer in them.
        smooth: The same pages, read from the solvers' result.
    """

    noisy: Pages
    smooth: Pages
    out: Pixels

    def add_everywhere(self, share: float) -> None:
        boxes = grid(self.noisy.shape, (BLOCK_SIDE, BLOCK_SIDE))
        for page, box in product(range(self.noisy.count), boxes):
            self.add(share, page, box)

    def add(self, share: float, page: int, box: Box) -> None:
        samples, values = self.noisy.read(page, box), self.smooth.read(page, box).pixels.copy()
        if share:
            with np.errstate(all="ignore"):  # Missing samples may be infinite.
                removed = np.nan_to_num(samples.floats() - values, copy=False, posinf=0, neginf=0)
            stack = self.noisy.stack
            if channels := [0, 1, 2] if stack.rgb else list(stack.brightness):
                values[channels] += share * removed[channels].mean(axis=0)
            else:
                values += share * removed
        self.noisy.write(self.out, page, box, ALL, self.noisy.restore(values, samples))
