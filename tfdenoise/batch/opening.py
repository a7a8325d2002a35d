"""Open an input as the options of a run ask for it."""

from pathlib import Path

from tfdenoise.batch.task import TaskOptions
from tfdenoise.imaging.solving.resources import default_memory
from tfdenoise.io.picture import Picture
from tfdenoise.io.read import open_picture

# A picture stays on disk if it would take more than this share of the memory: the result is as
# large, and the solver needs the rest.
RESIDENT_SHARE = 1 / 8


def open_input(source: Path | bytes, options: TaskOptions) -> Picture:
    return open_picture(
        source,
        max_pixels=options.max_pixels,
        channel_axis=options.channel_axis,
        stream_above=int(RESIDENT_SHARE * (options.settings.max_memory or default_memory())),
    )
