"""The command that does what the preview shows, quoted for the shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from tfdenoise.batch.search import is_folder
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.formats import format_for, split_suffix, suggested_by

# The settings whose flags are not their names with dashes.
FLAGS = {"data_range": "range"}


def command_line(paths: list[str], settings: Settings, others: dict[str, Any]) -> str:
    """`others` are the options about files that were given, by name."""
    words = [*_places(paths, others.get("format")), *_flags(settings), *_words(others)]
    return " ".join(["tfdenoise", *map(_quoted, words)])


def _places(paths: list[str], format: str | None) -> list[str]:
    """The inputs, and an output that does not exist yet."""
    # A bare name could be taken for a command, and one with a dash for an option.
    inputs = [os.path.join(".", p) if re.match(r"-|[a-z]+$", p) else p for p in paths]
    if len(paths) > 1:
        return [*inputs, "--out-dir", _unused("denoised", "")]
    name = inputs[0].rstrip("/" + os.sep) or inputs[0]
    if is_folder(name):
        if os.path.basename(name) in ("", ".", ".."):
            return [*inputs, _unused(os.path.join(name, "denoised"), "")]
        return [*inputs, _unused(f"{name}_denoised", "")]
    stem, suffix = split_suffix(name)
    own = suggested_by(Path(name))
    if format or not own or own.stand_in:
        suffix = format_for(format or (own.stand_in.name if own and own.stand_in else "tif")).suffix
    return [*inputs, _unused(f"{stem}_denoised", suffix)]


def _unused(stem: str, suffix: str) -> str:
    name, number = stem + suffix, 1
    while os.path.lexists(name):
        number += 1
        name = f"{stem}_{number}{suffix}"
    return name


def _flags(settings: Settings) -> Iterator[str]:
    for options in (settings, settings.solve):
        given = ((f.name, getattr(options, f.name), f.default) for f in fields(options))
        yield from _words({n: v for n, v, default in given if v != default and n != "solve"})


def _words(options: dict[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        flag = FLAGS.get(name, name).replace("_", "-")
        yield f"--no-{flag}" if value is False else f"--{flag}"
        if not isinstance(value, bool):
            values = value if isinstance(value, tuple) else (value,)
            yield ",".join(str(each).removesuffix(".0") for each in values)


def _quoted(word: str) -> str:
    if sys.platform == "win32":  # No name there holds a double quote.
        return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
    if word.isprintable():
        return shlex.quote(word)
    # A control character or an undecodable byte would not survive the clipboard.
    plain = re.compile(rb"[^\w ./-]")
    return f"$'{plain.sub(_escaped, os.fsencode(word)).decode()}'"


def _escaped(match: re.Match[bytes]) -> bytes:
    return b"\\%03o" % match[0][0]
