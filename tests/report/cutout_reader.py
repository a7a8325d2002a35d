"""Reads the viewer's cutouts, apart from the code that writes them."""

import io
import json
import zlib

import numpy as np
from PIL import Image


def read_cutout(data):
    """The header, with each array in it as (rows, columns, channels)."""
    file = io.BytesIO(data)
    cutout = json.loads(file.read(int.from_bytes(file.read(4), "little")))
    columns, rows = (-(-size // cutout["step"]) for size in cutout["size"])
    for array in cutout["arrays"]:
        parts, dtype = [file.read(length) for length in array["lengths"]], np.dtype(array["type"])
        if array["codec"] == "jpeg":
            cutout[array["name"]] = np.dstack([Image.open(io.BytesIO(part)) for part in parts])
            continue
        if array["codec"] == "deflate":
            planes = np.frombuffer(zlib.decompress(parts[0]), "u1").cumsum(dtype="u1")
            parts = [planes.reshape(dtype.itemsize, -1).T.tobytes()]
        planes = np.frombuffer(parts[0], dtype).reshape(-1, rows, columns)
        cutout[array["name"]] = np.moveaxis(planes, 0, -1)
    assert not file.read()
    return cutout
