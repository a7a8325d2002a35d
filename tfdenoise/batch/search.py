"""Find the pictures in a folder."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tfdenoise.batch.places import Identity, identity, is_special
from tfdenoise.batch.task import LOG_ENDING
from tfdenoise.io.errors import cause_of
from tfdenoise.io.formats import ZARR, has_picture_suffix, sniff
from tfdenoise.io.metadata import sidecars

NOT_A_PICTURE = "not a picture"
# These begin like TIFF files, but hold a sensor's mosaic, which needs a raw converter first.
CAMERA_RAW = (".3fr", ".arw", ".cr2", ".dng", ".erf", ".iiq", ".nef", ".nrw", ".pef", ".srw")


def is_folder(name: str) -> bool:
    """A Zarr store is a directory too, but it is one picture."""
    return os.path.isdir(name) and sniff(Path(name)) is not ZARR


def is_picture(name: str) -> bool:
    """By content; or by suffix, so that a damaged picture is reported and not passed over."""
    path = Path(name)
    if has_picture_suffix(path):
        return True
    if path.suffix.lower() in (*CAMERA_RAW, *sidecars.RASTERS):
        return False
    return sniff(path) is not None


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
                if not is_special(name) and is_picture(name):
                    yield relative
                elif not base.endswith(LOG_ENDING):
                    self.passed_over.append((name, NOT_A_PICTURE))
            elif identity(name) in self.excluded:
                continue
            elif not self.recursive:
                self.subfolders += 1
            elif os.path.islink(name):
                self.passed_over.append((name, "a link to a folder"))
            else:
                yield from self.pictures(folder, relative)
