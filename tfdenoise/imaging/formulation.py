"""What a denoising model tells the code that runs it on pages, volumes and tiles."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from tfdenoise.problem.problem import Problem
from tfdenoise.problem.solution import Array


@dataclass(frozen=True, kw_only=True)
class Region:
    """A page, a volume or a tile of one, with the axes (channels, [depth,] rows, columns).

    Attributes:
        y: The encoded samples. They are 0 where they are missing.
        missing: Where they are missing, or None if none is.
    """

    y: Array
    missing: Array | None = None


class Model(ABC):
    """Turns a region into one convex problem per channel.

    A model holds every choice that was made for the whole picture, and nothing as large as it, so
    that it can be sent to the process that solves a tile.

    Attributes:
        name, order, lam, sigma, noise: As `ImageSolution` reports them.
        warnings: What the user should know. They name options by their flags, as in "--sigma".
        smooths: If not, there is nothing to solve and the pixels come back unchanged.
        joint: Whether it must see all channels at once. If not, it is given one at a time.
        unit: How many pixel units one encoded unit is, at most.
        log_unit: What one encoded unit counts as in the log.
        reach: How many pixels away data can change a row or its weight, or a row can touch.
        alignment: Tiles start at multiples of this.

    For the whole picture's gap, tiles call `Problem.penalty_within` and `Problem.explained_by`. A
    problem that is not on a grid overrides `Problem.at_rows`, or those two.
    """

    name: str
    order: int | None = None
    lam: float | None = None
    sigma: float | None = None
    noise: str | None = None
    warnings: tuple[str, ...] = ()
    smooths: bool
    joint: bool = False
    unit: float = 1.0
    log_unit: float = 1.0
    reach: int
    alignment: int = 1

    @property
    def guard(self) -> int:
        """How far from a tile's cut its rows are the whole picture's, and can be used."""
        return self.reach

    @abstractmethod
    def bytes_per_pixel(self, channels: int) -> float:
        """The peak memory of solving a region, its encoded samples and results included."""

    @abstractmethod
    def encode(self, pixels: Array) -> Array:
        """Map samples, pixel by pixel, to a C-ordered float array of the same shape.

        It may be `pixels` itself, if that is one. Missing samples arrive as 0.
        """

    @abstractmethod
    def decode(self, beta: Array) -> Array:
        """Map a result back to pixel units, as floats. It may overwrite `beta`."""

    @abstractmethod
    def problems(self, region: Region, threads: int) -> Iterator[Problem]:
        """One problem per channel, in which no missing sample's value has an effect on others."""
