"""From the stack that was given to the one that is solved: mosaics, repairs and time."""

from dataclasses import dataclass, replace

import numpy as np

from tfdenoise.imaging.arrays.pages import Pages
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.imaging.arrays.views import (
    FramesAsDepth,
    MosaicPlanes,
    as_mosaic_planes,
    as_volumes_in_time,
)
from tfdenoise.imaging.settings import Settings
from tfdenoise.imaging.solving.workspace import Workspace


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """`pages` are to be solved with `settings`, and their results written to `out`."""

    pages: Pages
    settings: Settings
    out: Pixels
    mosaic: bool
    specks: int | None
    warnings: list[str]


def prepare(
    pages: Pages, settings: Settings, out: Pixels, workspace: Workspace, threads: int
) -> Prepared:
    """`out` has the shape of the stack that was given."""
    specks = None
    warnings: list[str] = []
    # Values near the ends of the floats overflow in differences, which then count as missing.
    with np.errstate(all="ignore"):
        if mosaic := _is_mosaic(pages, settings):
            if settings.spacing:
                depth, rows, columns = settings.spacing
                settings = replace(settings, spacing=(depth, 2 * rows, 2 * columns))
            pages = Pages(as_mosaic_planes(pages.stack), settings, pages.output)
            out = MosaicPlanes(out)
        if settings.specks or settings.stripes:
            from tfdenoise.imaging.repairs.repair import repaired

            stack, count = repaired(pages.flat(), settings, workspace, threads)
            pages, specks = pages.of(stack), count if settings.specks else None
        if settings.automatic:
            from tfdenoise.imaging.repairs.notice import noticed

            warnings += noticed(pages.flat(), settings)
    if settings.across_time and not settings.automatic and pages.timeline.frames > 1:
        settings = replace(settings, across_time=False, volume=True)
        out = FramesAsDepth(out, pages.timeline)
        pages = Pages(as_volumes_in_time(pages.stack, pages.timeline), settings, pages.output)
    return Prepared(
        pages=pages, settings=settings, out=out, mosaic=mosaic, specks=specks, warnings=warnings
    )


def _is_mosaic(pages: Pages, settings: Settings) -> bool:
    if pages.channels > 1 or min(pages.shape[-2:]) < 2:
        return False
    if settings.mosaic is not None or not settings.automatic:
        return bool(settings.mosaic)
    from tfdenoise.imaging.mosaic import looks_like_mosaic

    return pages.stack.mosaic or looks_like_mosaic(pages.flat())
