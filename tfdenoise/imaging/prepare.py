"""From the stack that was given to the one that is solved: mosaics, repairs and time."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.rearranged import (
    FramesAsDepth,
    MosaicPlanes,
    Window,
    as_mosaic_planes,
    plane_boxes,
    seen_through,
)
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.repairs.faults import Faults
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """The model is chosen for `pages` and `settings`.

    Attributes:
        measured: The pages on which to measure the noise. They lack the specks and stripes that
            were noticed, which stay in the result.
        parts: What it then solves, one after the other, and where each result goes.
    """

    pages: Pages
    measured: Pages
    settings: Settings
    parts: list[tuple[Pages, Pixels]]
    mosaic: bool
    specks: int | None
    warnings: list[str]


def prepare(
    pages: Pages, settings: Settings, out: Pixels, workspace: Workspace, threads: int
) -> Prepared:
    """`out` has the shape of the stack that was given."""
    shape, specks, mended = out.shape, None, None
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
            asked = Faults(settings.specks, (settings.stripes,) if settings.stripes else ())
            pages, count = _repaired(pages, asked, workspace, threads, exact=True)
            specks = count if settings.specks else None
        if settings.automatic:
            from tfdenoise.imaging.repairs.notice import noticed

            if warnings := list((faults := noticed(pages.flat(), settings)).warnings()):
                mended, _ = _repaired(pages, faults, workspace, threads, exact=False)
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
        mosaic=mosaic,
        specks=specks,
        warnings=warnings,
    )


def _repaired(
    pages: Pages, faults: Faults, workspace: Workspace, threads: int, *, exact: bool
) -> tuple[Pages, int]:
    from tfdenoise.imaging.repairs.repair import repaired

    stack, count = repaired(pages.flat(), faults, workspace, threads, exact=exact)
    return pages.of(stack), count


def _is_mosaic(pages: Pages, settings: Settings) -> bool:
    if pages.channels > 1 or min(pages.shape[-2:]) < 2:
        return False
    if settings.mosaic is not None or not settings.automatic:
        return bool(settings.mosaic)
    from tfdenoise.imaging.mosaic import looks_like_mosaic

    return pages.stack.mosaic or looks_like_mosaic(pages.flat())
