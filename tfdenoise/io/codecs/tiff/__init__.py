"""TIFF and BigTIFF, with the conventions of ImageJ, OME and GeoTIFF.

tifffile finds the axes and decodes the samples. It cannot write EXIF or copy tags exactly, so the
container is put together here.
"""

from tfdenoise.io.codecs.tiff.reading import read
from tfdenoise.io.codecs.tiff.writing import write

__all__ = ["read", "write"]
