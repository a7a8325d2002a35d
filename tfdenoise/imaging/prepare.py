"""From the stack that was given to the one that is solved: mosaics, repairs, grain and time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from tfdenoise.imaging.arrays.depth import Depth
from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.rearranged import (
    FramesAsDepth,
    MosaicPlanes,
    Window,
    as_mosaic_planes,
    plane_boxes,
    seen_through,
)
from tfdenoise.imaging.arrays.stack import Pixels, Stack
from tfdenoise.imaging.grain import Grain
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.workspace import Workspace

if TYPE_CHECKING:
    from tfdenoise.imaging.repairs.repair import Repair


class Storage(Protocol):
    """Where the copies of a stack go that lie between the input and the result."""

    def pixels_like(self, pixels: Pixels, dtype: np.dtype[Any]) -> Pixels: ...

    def repaired(self, repair: "Repair") -> tuple[Stack, int]:
        """The mended stack, and the count of its specks."""


@dataclass
class WholeCopies:
    """The `Storage` of a run. Copies are in memory if the stack is, and take `held` bytes there."""

    workspace: Workspace
    threads: int
    held: int = 0

    def pixels_like(self, pixels: Pixels, dtype: np.dtype[Any]) -> Pixels:
        if not isinstance(pixels, np.ndarray):
            return self.workspace.array(pixels.shape, dtype)
        self.held += pixels.size * dtype.itemsize
        return np.empty(pixels.shape, dtype)

    def repaired(self, repair: "Repair") -> tuple[Stack, int]:
        from tfdenoise.imaging.repairs.repair import repaired

        pixels = self.pixels_like(repair.source.stack.pixels, repair.dtype)
        return repaired(repair, pixels, self.threads)


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """The model is chosen for `pages` and `settings`.

    Attributes:
        measured: The pages on which to measure the noise. They lack the specks and stripes that
            were noticed, which stay in the result.
        parts: What it then solves, one after the other, and where each result goes.
        grain: The step that follows, if grain is to be put back.
    """

    pages: Pages
    measured: Pages
    settings: Settings
    parts: list[tuple[Pages, Pixels]]
    grain: Grain | None
    mosaic: bool
    specks: int | None
    warnings: list[str]


def prepare(pages: Pages, settings: Settings, out: Pixels, storage: Storage) -> Prepared:
    """`out` has the shape of the stack that was given."""
    shape, specks, mended, grain = out.shape, None, None, None
    warnings: list[str] = []
    # Values near the ends of the floats overflow in differences, which then count as missing.
    with np.errstate(all="ignore"):
        if mosaic := _is_mosaic(pages, settings):
            if settings.spacing is not None:
                depth, rows, columns = settings.spacing
                settings = replace(settings, spacing=(depth, 2 * rows, 2 * columns))
            pages = Pages(as_mosaic_planes(pages.stack), settings, pages.output)
            out = MosaicPlanes(out)
        if settings.specks or settings.stripes:
            asked = Faults(settings.specks, settings.striped_lines)
            pages, count = _repaired(pages, asked, storage, exact=True)
            specks = count if settings.specks else None
        if settings.automatic:
            from tfdenoise.imaging.repairs.notice import noticed

            faults = noticed(pages.flat(), settings)
            if warnings := list(faults.warnings(settings.striped_lines)):
                mended, _ = _repaired(pages, faults, storage, exact=False)
    if settings.grain:
        floats = Depth(np.result_type(pages.dtype, np.float32), pages.stack.full_scale)
        smooth = storage.pixels_like(pages.stack.pixels, floats.dtype)
        grain = Grain(pages.flat(), pages.of(replace(pages.stack, pixels=smooth)).flat(), out)
        pages, out = pages.of(pages.stack, floats), smooth
    if settings.across_time and not settings.automatic and pages.timeline.frames > 1:
        settings = replace(settings, across_time=False, volume=True)
        in_time = partial(FramesAsDepth, timeline=pages.timeline)
        stack = replace(seen_through(in_time, pages.stack), spacing=None, timeline=None)
        pages, out = Pages(stack, settings, pages.output), in_time(out)
    parts = [(pages, out)]
    if mosaic and not settings.automatic and (shape[2] % 2 or shape[3] % 2):
        # A border is not the same as missing samples, so each plane is solved at its own size.
        windows = [partial(Window, box=box) for box in plane_boxes(out.shape, shape)]
        parts = [(pages.of(seen_through(each, pages.stack)), each(out)) for each in windows]
    return Prepared(
        pages=pages,
        measured=mended or pages,
        settings=settings,
        parts=parts,
        grain=grain,
        mosaic=mosaic,
        specks=specks,
        warnings=warnings,
    )


def _repaired(pages: Pages, faults: Faults, storage: Storage, *, exact: bool) -> tuple[Pages, int]:
    from tfdenoise.imaging.repairs.repair import Repair

    if faults.holes is not None:
        pages = pages.of(replace(pages.stack, nodata=faults.holes))
    if not (faults.specks or faults.stripes):
        return pages, 0
    stack, count = storage.repaired(Repair(pages.flat(), faults, exact=exact))
    return pages.of(stack), count


def _is_mosaic(pages: Pages, settings: Settings) -> bool:
    if pages.channels > 1 or min(pages.shape[-2:]) < 2:
        return False
    if settings.mosaic is not None or not settings.automatic:
        return bool(settings.mosaic)
    from tfdenoise.imaging.mosaic import looks_like_mosaic

    return pages.stack.mosaic or looks_like_mosaic(pages.flat())
