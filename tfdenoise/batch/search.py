"""Find the pictures in a folder."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tfdenoise.batch.places import Identity, identity, is_special
from tfdenoise.batch.task import LOG_ENDING
from tfdenoise.io.errors import cause_of
from tfdenoise.io.formats import CAMERA_RAW, RAW_ADVICE, ZARR, sniff, split_suffix, suggested_by
from tfdenoise.io.metadata import sidecars

NOT_A_PICTURE, LINKED_FOLDER = "not a picture", "a link to a folder"


def is_folder(name: str) -> bool:
    """A Zarr store is a directory too, but it is one picture."""
    return os.path.isdir(name) and sniff(Path(name)) is not ZARR


def why_passed_over(name: str, *, named: bool) -> str | None:
    """None for a picture: by content, or by suffix, so that a damaged one is reported.

    `named` says that the user gave this name, and not its folder's.
    """
    path = Path(name)
    suffix = split_suffix(name)[1]
    if suffix in CAMERA_RAW:
        return RAW_ADVICE
    if suffix in sidecars.RASTERS:
        return NOT_A_PICTURE
    format = suggested_by(path)
    if not format or format.stand_in or format.lacking:
        format = sniff(path) or format
    if not format or (format.stand_in and not named):
        return NOT_A_PICTURE
    return format.lacking


@dataclass
class Search:
    """A walk through folders, in the order of the names.

    Attributes:
        excluded: Folders that the run writes to.
        subfolders: Those that were not entered because the search is not recursive.
        passed_over: What else was left out, hidden names and logs apart, and why.
        unreadable: The folders that could not be listed, and why.
    """

    recursive: bool
    excluded: set[Identity]
    subfolders: int = 0
    passed_over: list[tuple[str, str]] = field(default_factory=list)
    unreadable: list[tuple[str, str]] = field(default_factory=list)

    def pictures(self, folder: str, inside: str = "") -> Iterator[str]:
        """Their names, relative to `folder`."""
        here = os.path.join(folder, inside) if inside else folder
        try:
            bases = sorted(base for base in os.listdir(here) if not base.startswith("."))
        except OSError as error:
            self.unreadable.append((here, f"cannot be read: {cause_of(error)}"))
            return
        for base in bases:
            name, relative = os.path.join(here, base), os.path.join(inside, base)
            if not is_folder(name):
                reason = NOT_A_PICTURE if is_special(name) else why_passed_over(name, named=False)
                if not reason:
                    yield relative
                elif not base.endswith(LOG_ENDING):
                    self.passed_over.append((name, reason))
            elif identity(name) in self.excluded:
                continue
            elif not self.recursive:
                self.subfolders += 1
            elif os.path.islink(name):
                self.passed_over.append((name, LINKED_FOLDER))
            else:
                yield from self.pictures(folder, relative)
