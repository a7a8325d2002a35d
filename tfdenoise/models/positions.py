"""Where a signal's values lie: numbers, dates or durations, as floats on one axis."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from tfdenoise.models.inputs import finite_array
from tfdenoise.problem.solution import Array

KINDS = {"M": "dates", "m": "durations"}
DAY = np.timedelta64(1, "D")
# The longest step of an index that counts as even, over its shortest. Months differ in length.
EVEN_NUMBERS, EVEN_DATES = 1.001, 31 / 28 + 0.002


@dataclass(frozen=True)
class Axis:
    """Measures positions of the kind of `origin`. Dates and durations are counted in days."""

    origin: Array

    def measure(self, positions: Array) -> Array:
        if not positions.size:
            return np.zeros(positions.shape)
        kind, own = (KINDS.get(array.dtype.kind, "numbers") for array in (positions, self.origin))
        if kind != own:
            raise ValueError(f"x must hold {own}, as the fit's positions do; got {kind}")
        if kind != "numbers":
            return (positions - self.origin) / DAY
        if self.origin.dtype.kind == "f":
            return positions.astype(np.float64)
        # Counts of nanoseconds have more digits than a float.
        return (positions - self.origin).astype(np.float64)


def read_positions(x: Any) -> Array:
    """A copy of `x` as float64, int64, datetime64 or timedelta64."""
    try:
        array = np.array(x)
    except ValueError:
        return finite_array("x", x)
    if array.dtype.kind == "O" and array.size:
        array = np.reshape([_numpy_time(item) for item in array.flat], array.shape)
    if array.dtype.kind in "iu" and not np.ma.is_masked(x):
        return array.astype(np.int64)
    if array.dtype.kind in "SU":
        raise ValueError("x holds text; convert dates first, as with numpy.array(x, 'datetime64')")
    if array.dtype.kind not in KINDS:
        return finite_array("x", x) if array.size else array
    if np.isnat(array).any() or np.ma.is_masked(x):
        raise ValueError("x has a missing time; leave that point out")
    if np.datetime_data(array.dtype)[0] not in ("Y", "M"):
        return array
    if array.dtype.kind == "m":
        raise ValueError("x holds months or years, whose length varies; give dates or numbers")
    return array.astype("datetime64[D]")


def _numpy_time(item: Any) -> Any:
    item = getattr(item, "start_time", item)  # A period of pandas.
    if isinstance(item, date) and item != item:  # Its missing time.
        return np.datetime64("NaT", "us")
    if isinstance(item, datetime) and item.tzinfo:
        item = item.astimezone(UTC).replace(tzinfo=None)
    if isinstance(item, date):
        return np.datetime64(item)
    if isinstance(item, timedelta):
        return np.timedelta64(item)
    raise ValueError(f"x must hold numbers, dates or durations; it has {item!r}")


def has_uneven_index(y: Any) -> bool:
    """Whether `y` is a pandas Series whose index could be its positions, and is not even."""
    try:
        index = read_positions(getattr(y, "index", None))
    except ValueError:
        return False
    if index.size < 3:
        return False
    steps = np.diff(Axis(index[0]).measure(index))
    steps *= np.sign(steps[0])
    return (
        not 0
        < steps.max()
        <= steps.min() * (EVEN_DATES if index.dtype.kind == "M" else EVEN_NUMBERS)
    )
