"""Groups of similar patches."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tfdenoise._kernels import compiled
from tfdenoise.problem.patches.groups import Groups
from tfdenoise.problem.patches.transforms import GROUP, SIDE
from tfdenoise.problem.solution import Array


class Links(NamedTuple):
    """The other slices in which a slice's patches are sought.

    Attributes:
        slices: For each slice their numbers, with −1 for none.
        shifts: How far the picture has moved in them, with the axes (slice, link, row of cells,
            column of cells, down or across). The cells divide a slice evenly.
    """

    slices: Array
    shifts: Array

    @classmethod
    def still(cls, slices: Array) -> "Links":
        return cls(slices, np.zeros((*slices.shape, 1, 1, 2)))

    def halved(self) -> "Links":
        return self._replace(shifts=self.shifts / 2)


class Search(NamedTuple):
    """How groups are made.

    Attributes:
        step: Pixels between the patches that anchor groups. Every slice has its own.
        radius: How far from the anchor the others may lie, along rows and columns...
        linked_radius: ... and how far from its place in a linked slice.
    """

    step: int
    radius: int
    linked_radius: int = 0


def match(guide: Array, search: Search, links: Links, threads: int) -> Groups:
    """For each anchor, the patches nearest to it in `guide`, by squared distance and in order.

    The guide has the axes (slices, rows, columns). An anchor with too few patches around it fills
    its group with itself.
    """
    guide = np.ascontiguousarray(guide, np.float32)
    slices, rows, columns = guide.shape
    down, across = (
        np.append(np.arange(0, n - SIDE, search.step), n - SIDE) for n in (rows, columns)
    )
    # Rows come first, so that a band of groups is a band of rows through all slices.
    y, z, x = (
        a.reshape(-1, 1) for a in np.meshgrid(down, np.arange(slices), across, indexing="ij")
    )
    centres, drift = (z * rows + y) * columns + x, 0
    if links.slices.size:
        shifts = np.rint(links.shifts).astype(np.int32)
        drift = int(np.abs(shifts[..., 0]).max())
        cell = (
            (y[:, 0] + SIDE // 2) * shifts.shape[2] // rows,
            (x[:, 0] + SIDE // 2) * shifts.shape[3] // columns,
        )
        moved, others = shifts[z[:, 0], :, *cell], links.slices[z[:, 0]]
        y = np.clip(y + moved[..., 0], 0, rows - SIDE)
        x = np.clip(x + moved[..., 1], 0, columns - SIDE)
        centres = np.hstack([centres, np.where(others < 0, -1, (others * rows + y) * columns + x)])
    centres = centres.astype(np.int32)
    corners = np.empty((len(centres), GROUP), np.int32)
    if compiled():
        windows = (search.radius, centres.shape[1] - 1, search.linked_radius)
        compiled().patch_match(guide, guide.shape, *windows, centres, corners, threads)
    else:
        _match_in_numpy(guide, search, centres, corners)
    reach = max(search.radius, search.linked_radius + drift)
    band = math.ceil((2 * reach + SIDE) / search.step) * slices * len(across)
    return Groups(guide.shape, corners, band, threads)


def _match_in_numpy(guide: Array, search: Search, centres: Array, corners: Array) -> None:
    _, rows, columns = guide.shape
    radii = [search.radius] + [search.linked_radius] * (centres.shape[1] - 1)
    candidates = [
        (w, dy, dx)
        for w, radius in enumerate(radii)
        for dy in range(-radius, radius + 1)
        for dx in range(-radius, radius + 1)
    ]
    window, dy, dx = np.array(sorted(candidates, key=lambda c: c[1] ** 2 + c[2] ** 2)).T
    patches = sliding_window_view(guide.reshape(-1, columns), (SIDE, SIDE))
    for first in range(0, len(centres), 32):
        middles = centres[first : first + 32, window]
        y, x = middles // columns % rows + dy, middles % columns + dx
        inside = (middles >= 0) & (y >= 0) & (y <= rows - SIDE) & (x >= 0) & (x <= columns - SIDE)
        places = np.where(inside, middles + dy * columns + dx, middles[:, :1])
        differences = patches[np.divmod(places, columns)]
        differences -= differences[:, :1].copy()
        distances = np.where(inside, np.einsum("gcyx,gcyx->gc", differences, differences), np.inf)
        order = np.argsort(distances, axis=1, kind="stable")[:, :GROUP]
        corners[first : first + 32] = np.take_along_axis(places, order, axis=1)
