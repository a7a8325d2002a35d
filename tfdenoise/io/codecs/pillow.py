"""What the formats that Pillow decodes have in common."""

import numpy as np
from PIL import Image

from tfdenoise.io.errors import cut_short
from tfdenoise.problem.solution import Array

# The codecs check each header against the user's own limit instead.
Image.MAX_IMAGE_PIXELS = None


def read_frames(image: Image.Image, count: int, mode: str) -> tuple[Array, tuple[float, ...]]:
    """Whole frames with the axes (frames, rows, columns, channels), and their milliseconds."""
    frames = np.empty((count, image.height, image.width, len(mode)), np.uint8)
    durations = []
    for index, frame in enumerate(frames):
        image.seek(index)
        try:
            image.load()
        except (OSError, ValueError) as error:
            if "truncated" in str(error) or "not enough" in str(error):
                raise cut_short() from error
            raise
        shown = image if image.mode == mode else image.convert(mode)
        # A frame may reach beyond the screen, where viewers do not show it.
        frame[:] = np.atleast_3d(np.asarray(shown))[: frame.shape[0], : frame.shape[1]]
        durations.append(image.info.get("duration", 0))
    return frames, tuple(durations)


def simplest(frames: Array) -> Array:
    """RGBA from a palette, without the channels that say nothing."""
    grey = bool((frames[..., 1:3] == frames[..., :1]).all())
    opaque = bool((frames[..., 3] == 255).all())
    return frames[..., ([0] if grey else [0, 1, 2]) + ([] if opaque else [3])]
