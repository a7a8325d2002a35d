"""The other still formats that imageio reads through Pillow, such as TGA, SGI and PCX."""

from typing import Any

import imageio.v3 as imageio
import numpy as np

from tfdenoise.io.codecs.interface import Source
from tfdenoise.io.codecs.pillow import simplest
from tfdenoise.io.errors import FileError
from tfdenoise.io.picture import Metadata, Series, frame_series

# By Pillow's mode, the one that holds it without a palette. Any other becomes RGB.
MODES = {"1": "L", "P": "RGBA", "PA": "RGBA"}
KEPT = ("L", "LA", "RGB", "RGBA", "I", "I;16", "F")
# Pillow would start Ghostscript for it, whatever the name of the file.
POSTSCRIPT = (b"%!PS", b"\xc5\xd0\xd3\xc6")
DEEP_SGI = (b"\x01\xda\0\2", b"\x01\xda\1\2")


def read(source: Source) -> list[Series]:
    data = source.read_bytes()
    if data.startswith(POSTSCRIPT):
        raise FileError("PostScript is not read; convert it to a PNG first")
    file: Any
    with imageio.imopen(data, "r", plugin="pillow") as file:
        source.admit(*file.properties(index=0).shape)
        stored = file.metadata(index=0)
        mode = stored["mode"] if stored["mode"] in KEPT else MODES.get(stored["mode"], "RGB")
        frames = np.atleast_3d(file.read(index=0, mode=mode))[None]
    dropped = ("the lower 8 of 16 bits",) if data.startswith(DEEP_SGI) else ()
    metadata = Metadata(
        icc=stored.get("icc_profile") if mode == stored["mode"] else None, dropped=dropped
    )
    return [frame_series(simplest(frames) if stored["mode"] == "P" else frames, metadata)]
