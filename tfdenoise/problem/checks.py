"""Checks on the numbers and names that users pass in."""

import math
from collections.abc import Collection
from numbers import Integral, Real


def as_float(value: object) -> float:
    """NaN for what is no real number, or too large for a float."""
    try:
        return float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        return math.nan


def check_number(name: str, value: object, *, zero: bool = False) -> None:
    """Require a finite number above 0, or from 0 up if `zero` is allowed."""
    if not (0 <= as_float(value) < math.inf and (zero or value)):
        bound = "0 or more" if zero else "above 0"
        raise ValueError(f"{name} must be a finite number, {bound}; got {value!r}")


def check_count(name: str, value: object, *, least: int) -> None:
    """Require a whole number from `least` up."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {value!r}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Require one of `choices`."""
    try:
        known = value in choices
    except (TypeError, ValueError):  # Arrays answer a comparison with an array.
        known = False
    if not known:
        raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}; got {value!r}")
