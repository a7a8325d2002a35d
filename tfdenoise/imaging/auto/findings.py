"""What the measurement of the noise has to tell the user."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tfdenoise.imaging.advice import NEXT_TO_NOTHING
from tfdenoise.imaging.arrays.boxes import Box, in_cells
from tfdenoise.imaging.settings import Settings
from tfdenoise.noise.estimator.inputs import CELL
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.words import describe
from tfdenoise.problem.solution import Array

# Next to nothing was removed if the typical change is under this share of the typical step between
# neighbouring pixels. Removing all of white noise gives 0.7.
LEAST_CHANGE = 0.1
# The report's map of the noise has up to this many cells along a side.
MAP_SIDE = 256


class Change(NamedTuple):
    """Sums of the square roots of magnitudes, which a few strong edges or stars do not sway."""

    removed: float = 0.0
    steps: float = 0.0

    @classmethod
    def between(cls, given: Array, result: Array, gain: float) -> "Change":
        """From some rows of a result in `gain` times the unit. Only finite values count."""
        given, result = (values[..., ::5, :].astype(np.float64) for values in (given, result))
        with np.errstate(all="ignore"):
            roots = (np.sqrt(np.abs(d)) for d in (given - result / gain, np.diff(given)))
            return cls(*(float(root.sum(where=np.isfinite(root))) for root in roots))


class Measured(NamedTuple):
    """For the report: the noisiest page's model, and the deviation by cell on the middle page."""

    model: NoiseModel
    deviations: Array | None


class Findings:
    """Gathers the models of all pages, and what was removed from them."""

    def __init__(self, settings: Settings) -> None:
        self._given = settings.sigma
        # A user who sets the level, turns a strength off or asks for a repair expects no more.
        steered = settings.sigma is not None or 0 in (settings.strength, settings.chroma_strength)
        self._removes = not (steered or settings.specks or settings.stripes)
        self._sigmas: list[float] = []
        self._noisiest: NoiseModel | None = None
        self._changes: Change | None = None
        self._deviations: Array | None = None

    def note(self, measured: NoiseModel) -> NoiseModel:
        """Returns the model at the level that the user gave, if there is one."""
        if self._noisiest is None or measured.sigma > self._noisiest.sigma:
            self._noisiest = replace(measured, views=(), whole=None)
        self._sigmas += [measured.sigma] if measured.sigma else []
        return measured if self._given is None else measured.with_sigma(self._given)

    def note_change(self, change: Change) -> None:
        self._changes = Change(*np.add(self._changes or Change(), change).tolist())

    def note_map(self, deviations: Array, box: Box, plane: tuple[int, ...]) -> None:
        """The deviations of the cells in these rows and columns of the middle page."""
        step = math.ceil(max(plane) / CELL / MAP_SIDE)
        if self._deviations is None:
            self._deviations = np.zeros([math.ceil(size / CELL / step) for size in plane])
        cells = in_cells(box, CELL)
        chosen = deviations[tuple(slice(-span.start % step, None, step) for span in cells)]
        place = (slice(-(-span.start // step), -(-span.stop // step)) for span in cells)
        self._deviations[tuple(place)] = chosen

    @property
    def fields(self) -> dict[str, Any]:
        """Those of `ImageSolution`. Its sigma is the RMS over the pages that have noise."""
        assert self._noisiest
        measured = math.hypot(*(s / math.sqrt(len(self._sigmas)) for s in self._sigmas))
        sigma = measured if self._given is None else float(self._given)
        change = self._changes
        idle = change.removed <= LEAST_CHANGE**0.5 * change.steps if change else not sigma
        return {
            "sigma": sigma,
            "noise": describe(self._noisiest, self._sigmas),
            "warnings": (NEXT_TO_NOTHING,) if idle and self._removes else (),
            "_measured_noise": Measured(self._noisiest, self._deviations),
        }
