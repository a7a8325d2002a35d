"""What the measurement of the noise has to tell the user."""

import math
from typing import Any

from tfdenoise.imaging.settings import Settings
from tfdenoise.noise.model import NoiseModel
from tfdenoise.noise.words import describe

DOUBT = (
    "the noise is hard to tell from the picture's texture, so less was removed; "
    "if noise remains, give its level with --sigma"
)


class Findings:
    """Gathers the models of all pages, and keeps the noisiest."""

    def __init__(self, settings: Settings) -> None:
        self._given = settings.sigma
        self._removes = bool(settings.strength or settings.chroma_strength)
        self._sigmas: list[float] = []
        self._doubtful = False
        self._noisiest: NoiseModel | None = None

    def note(self, measured: NoiseModel) -> NoiseModel:
        """Returns the model at the level that the user gave, if there is one."""
        if self._noisiest is None or measured.sigma > self._noisiest.sigma:
            self._noisiest = measured
        self._sigmas += [measured.sigma] if measured.sigma else []
        self._doubtful |= measured.doubtful and self._removes
        return measured if self._given is None else measured.with_sigma(self._given)

    @property
    def fields(self) -> dict[str, Any]:
        """Those of `ImageSolution`. Its sigma is the RMS over the pages that have noise."""
        assert self._noisiest
        measured = math.hypot(*(s / math.sqrt(len(self._sigmas)) for s in self._sigmas))
        return {
            "sigma": measured if self._given is None else float(self._given),
            "noise": describe(self._noisiest, self._sigmas),
            "warnings": (DOUBT,) if self._doubtful and self._given is None else (),
            "_noise_model": self._noisiest,
        }
