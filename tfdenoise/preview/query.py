"""The parameters of a request, checked."""

import math
from dataclasses import replace
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.wording import with_flags

# The settings that the page has controls for, and their types.
CONTROLS: dict[str, Any] = {
    "strength": float,
    "chroma_strength": float,
    "grain": float,
    "specks": {"true": True, "false": False}.__getitem__,
    "stripes": str,
    "order": int,
    "lam": float,
}
LONGEST = 2000


class BadRequest(Exception):
    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Query:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise BadRequest("the request is too long", HTTPStatus.REQUEST_URI_TOO_LONG)
        self._values = dict(parse_qsl(text, keep_blank_values=True))

    def number(self, name: str, default: int, least: int = 0, most: float = math.inf) -> int:
        text = self._values.get(name, str(default))
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            limits = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
            raise BadRequest(f"{name} must be a whole number {limits}; got {text!r}")
        return int(text)

    def settings(self, first: Settings) -> Settings:
        """`first` with the values of the controls. An empty one is the default."""
        changes = {}
        for name in CONTROLS.keys() & self._values.keys():
            text = self._values[name]
            try:
                changes[name] = CONTROLS[name](text) if text else getattr(Settings(), name)
            except (KeyError, ValueError):
                raise BadRequest(f"{text!r} is not a value of {name}") from None
        try:
            return replace(first, **changes | _left_out(first, changes)).as_requested()
        except ValueError as error:
            raise BadRequest(with_flags(str(error))) from None


def _left_out(first: Settings, changes: dict[str, Any]) -> dict[str, Any]:
    """Options without a control return to their defaults while the model has no use for them."""
    order, lam = (changes.get(name, getattr(first, name)) for name in ("order", "lam"))
    if order is None and lam is None:
        solver = first.solve.solver if first.solve.solver in ("gdga", "spectral") else "auto"
        return {"operator": "graph", "norm": 1, "solve": replace(first.solve, solver=solver)}
    return {} if lam is None else {"sigma": None}
