"""Everything a user can choose about denoising a picture, checked once."""

import re
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Self

from tfdenoise.problem.checks import check_choice, check_count, check_number
from tfdenoise.solvers.options import SolveOptions

ORDERS = (0, 1, 2, 3)
OPERATORS = ("graph", "axis")
NORMS = (1, 2)
LINES = ("rows", "columns")
STRIPES = (*LINES, "both")
DEPTHS = (8, 16, "float")
SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?b|i)?|b)?\s*", re.IGNORECASE)
# Anything less is surely a size whose unit was left out.
LEAST_SIZE = 100_000


def bytes_in(size: str) -> int:
    """As `dd` reads it: 2G and 2GiB are powers of 1024, and 2GB is a power of 1000."""
    if not (match := SIZE.fullmatch(size)):
        raise ValueError(f"{size!r} is not a size such as 2G or 500MB")
    number, prefix, ending = (part.lower() for part in match.groups(""))
    power = "kmgt".index(prefix) + 1 if prefix else 0
    count = float(number) * (1000 if ending == "b" else 1024) ** power
    if not LEAST_SIZE <= count < 2**63:
        raise ValueError(f"{size!r} is {count:.0f} bytes; give a size such as 2G or 500MB")
    return int(count)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The model, the solver and the resources. `None` leaves a choice to the tool."""

    order: int | None = None
    lam: float | None = None
    operator: str = "graph"
    norm: int = 1
    data_range: float | None = None
    sigma: float | None = None
    strength: float = 1.0
    chroma_strength: float | None = None
    grain: float = 0.0
    mosaic: bool | None = None
    specks: bool = False
    stripes: str | None = None
    nodata: float | None = None
    depth: int | str | None = None
    across_time: bool = False
    volume: bool | None = None
    spacing: tuple[float, float, float] | None = None
    threads: int | None = None
    max_memory: int | None = None
    solve: SolveOptions = field(default_factory=SolveOptions)

    @classmethod
    def of(cls, **options: Any) -> Self:
        """From these fields and the solver's, with sizes and depths as numbers or as text."""
        names = options.keys() & {each.name for each in fields(SolveOptions)}
        solve = SolveOptions(**{name: options.pop(name) for name in names})
        if isinstance(options.get("max_memory"), str):
            options["max_memory"] = bytes_in(options["max_memory"])
        if options.get("depth") in ("8", "16"):
            options["depth"] = int(options["depth"])
        return cls(solve=solve, **options).as_requested()

    def __post_init__(self) -> None:
        self._check_values()
        self._check_combinations()

    @property
    def automatic(self) -> bool:
        """Whether the tool picks the model as well as its strength."""
        return self.order is None and self.lam is None

    @property
    def splits_colour(self) -> bool:
        """Whether colour has another strength than brightness."""
        return self.chroma_strength not in (None, self.strength)

    @property
    def striped_lines(self) -> tuple[str, ...]:
        """The directions in which stripes are to be removed."""
        return tuple(lines for lines in LINES if self.stripes in (lines, "both"))

    def for_file(self, is_volume: bool) -> "Settings":
        """With `volume` decided by the file, unless the user has, or time takes the third axis."""
        if self.volume is not None:
            return self
        return replace(self, volume=is_volume and (self.automatic or not self.across_time))

    def _check_values(self) -> None:
        check_choice("operator", self.operator, OPERATORS)
        check_choice("norm", self.norm, NORMS)
        check_number("strength", self.strength, zero=True)
        if self.order is not None:
            check_count("order", self.order, least=0)
            check_choice("order", self.order, ORDERS)
        if self.lam is not None:
            check_number("lam", self.lam, zero=True)
        if self.sigma is not None:
            check_number("sigma", self.sigma, zero=True)
        if self.chroma_strength is not None:
            check_number("chroma_strength", self.chroma_strength, zero=True)
        if not (isinstance(self.grain, Real) and 0 <= self.grain <= 1):
            raise ValueError(f"grain must be a number from 0 to 1; got {self.grain!r}")
        check_choice("mosaic", self.mosaic, (None, True, False))
        check_choice("volume", self.volume, (None, True, False))
        for name in ("specks", "across_time"):
            check_choice(name, getattr(self, name), (True, False))
        if self.stripes is not None:
            check_choice("stripes", self.stripes, STRIPES)
        if self.depth is not None:
            check_choice("depth", self.depth, DEPTHS)
        if not isinstance(self.nodata, Real | None):
            raise ValueError(f"nodata must be a number; got {self.nodata!r}")
        if self.data_range is not None:
            check_number("range", self.data_range)
        if self.threads is not None:
            check_count("threads", self.threads, least=1)
        if self.max_memory is not None:
            check_count("max_memory", self.max_memory, least=1)
        if self.spacing is not None:
            if not hasattr(self.spacing, "__len__") or len(self.spacing) != 3:
                raise ValueError(f"spacing must be three numbers, Z, Y, X; got {self.spacing!r}")
            for size in self.spacing:
                check_number("spacing", size)

    def _check_combinations(self) -> None:
        if self.lam is not None and (self.sigma is not None or self.strength != 1):
            raise ValueError("sigma and strength steer the choice of lam; give them or lam")
        if self.spacing is not None and not self.volume:
            raise ValueError("spacing applies to a volume only")
        if self.automatic and (self.operator != "graph" or self.norm != 1):
            raise ValueError("operator and norm describe the paper's model; give order or lam too")
        if self.automatic and self.solve.solver not in ("auto", "gdga", "spectral"):
            raise ValueError(
                f"solver {self.solve.solver} solves the paper's model only; give order or lam too"
            )
        if self.solve.solver == "newton" and self.norm != 1:
            raise ValueError("solver newton needs the box constraints of norm 1")

    def as_requested(self) -> Self:
        """Make the checks that only a user is held to. The automatic mode may choose an order."""
        if self.chroma_strength is not None and not self.automatic:
            raise ValueError("chroma_strength steers the automatic mode; leave out order and lam")
        if self.across_time and self.volume and not self.automatic:
            raise ValueError(
                "the paper's grid has three axes at most; with order or lam, "
                "give across_time or volume, not both"
            )
        return self
