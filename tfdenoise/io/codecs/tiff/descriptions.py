"""The descriptions in which ImageJ, OME and tifffile name a file's axes and voxel size."""

import json
import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from tfdenoise.io.codecs.tiff.tags import DESCRIPTIONS, LARGEST_SAMPLE, text_of, without
from tfdenoise.io.errors import FileError
from tfdenoise.io.metadata.exif import X_RESOLUTION, Y_RESOLUTION, number
from tfdenoise.io.metadata.ifd import Dialect, Directory, Tag
from tfdenoise.io.metadata.voxels import Sizes, stated_voxels, voxel_attributes, voxels_in
from tfdenoise.io.picture import Series
from tfdenoise.io.pixels.axis_map import Layout

OME, IMAGEJ, SHAPED = "ome", "imagej", "shaped"
CONTENTS = {OME: "OME metadata", IMAGEJ: "ImageJ metadata"}
FILE_REFERENCE = re.compile(r"<((?:\w+:)?UUID)\b[^>]*>([^<]*)</\1>")


def convention_of(text: str) -> str | None:
    if text.rstrip().endswith("OME>"):
        return OME
    if text.startswith(("ImageJ=", "SCIFIO=")):
        return IMAGEJ
    return SHAPED if text.startswith("{") and '"shape":' in text else None


def find(tags: Directory, convention: str | None) -> tuple[int, str]:
    """The code and text of the description in that convention, or of the plain one; or (0, "")."""
    texts = ((code, text_of(tags, code)) for code in DESCRIPTIONS)
    return next(((c, t) for c, t in texts if t and convention_of(t) == convention), (0, ""))


def self_contained(xml: str) -> str | None:
    """OME-XML that names no file, or None if its planes lie in several.

    Bio-Formats follows a file's name, and would show the input's pixels for the output.
    """
    if len({uuid for _, uuid in FILE_REFERENCE.findall(xml)}) > 1:
        return None
    return FILE_REFERENCE.sub("", xml)


def ome_images(xml: str) -> list[dict[str, str]]:
    """The attributes of the pixels of each image that has planes in the file."""
    try:
        found = ElementTree.fromstring(xml).iterfind("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return []
    return [pixels.attrib for pixels in found if pixels.find("{*}TiffData") is not None]


def ome_voxels(pixels: dict[str, str]) -> Sizes:
    names = (f"PhysicalSize{axis}" for axis in "ZYX")
    return [(pixels.get(name), pixels.get(f"{name}Unit", "µm")) for name in names]


def imagej_voxels(fields: dict[str, Any], tags: Directory, dialect: Dialect) -> Sizes:
    if "unit" not in fields and "spacing" not in fields:
        return ()
    y, x = (1 / (number(tags, code, dialect) or 1) for code in (Y_RESOLUTION, X_RESOLUTION))
    unit = fields.get("unit")
    z = fields.get("spacing", 1 if fields.get("slices", 1) > 1 else None)  # ImageJ omits a 1.
    return [(z, fields.get("zunit", unit)), (y, fields.get("yunit", unit)), (x, unit)]


def imagej_windows(fields: dict[str, Any]) -> tuple[tuple[float, float], ...]:
    """The display range of each channel, or the one of all."""
    try:
        ends = list(map(float, fields.get("Ranges") or (fields["min"], fields["max"])))
    except (KeyError, TypeError, ValueError):
        return ()
    return tuple(zip(ends[::2], ends[1::2], strict=False))


def shaped_fields(tags: Directory) -> dict[str, Any]:
    try:
        return json.loads(find(tags, SHAPED)[1])
    except ValueError:
        return {}


def shaped_voxels(tags: Directory) -> Sizes:
    return voxels_in(shaped_fields(tags))


def white_of(tags: Directory) -> int | None:
    """The full scale of a new TIFF with spare bits. Others put anything in MaxSampleValue."""
    bits = shaped_fields(tags).get("bits", 0)
    return 2**bits - 1 if bits in range(9, 16) and LARGEST_SAMPLE in tags else None


def has_spare_bits(series: Series) -> bool:
    return series.stack.pixels.dtype == "u2" and series.bits < 16


def contents_of(tags: Directory) -> list[str]:
    """What other formats lose of the descriptions."""
    names = [name for convention, name in CONTENTS.items() if find(tags, convention)[0]]
    if shaped_fields(tags).keys() - {"shape", "axes", "truncated", "spacing", "unit", "bits"}:
        names.append("JSON description")
    return names


def expanded(tags: Directory, old_samples: int, new_samples: int) -> Directory:
    """With descriptions that are true of samples that were expanded from a palette or from bits."""
    code, xml = find(tags, OME)
    if code:
        return tags | {code: Tag.text(re.sub(r"""(Type=["'])bit\b""", r"\1uint8", xml))}
    fields, (code, _) = shaped_fields(tags), find(tags, SHAPED)
    if not fields or old_samples == new_samples:
        return tags
    if old_samples > 1:
        return without(tags, code)
    fields["shape"] = [*fields["shape"], new_samples]
    if "axes" in fields:
        fields["axes"] += "S"
    return tags | {code: Tag.text(json.dumps(fields))}


def retyped(tags: Directory, dtype: np.dtype[Any]) -> Directory:
    """With descriptions that are true of samples of another type."""
    code, xml = find(tags, OME)
    if code:
        name = "float" if dtype.kind == "f" else dtype.name
        xml = re.sub(r"""\b((?:Pixel)?Type=["'])(?:u?int\d+|float|double)\b""", rf"\1{name}", xml)
        tags = tags | {code: Tag.text(re.sub(r"""\sSignificantBits=["']\d+["']""", "", xml))}
    code, text = find(tags, IMAGEJ)
    if code and dtype.kind != "f":  # The range of the display was in the old numbers.
        tags = tags | {code: Tag.text(re.sub(r"(?m)^(min|max)=.*\n", "", text))}
    return tags


def described(tags: Directory, text: str | None) -> Directory:
    """With `text` in place of any description of axes. Readers look for OME-XML in the first."""
    plain = find(tags, None)[1]
    texts = [text, plain] if text and convention_of(text) == OME else [plain, text]
    new = zip(DESCRIPTIONS, map(Tag.text, filter(None, texts)), strict=False)
    return without(tags, *DESCRIPTIONS) | dict(new)


def shaped_text(series: Series, layout: Layout) -> str:
    fields = {"shape": layout.shape, "axes": layout.axes, **voxel_attributes(series)}
    return json.dumps(fields | ({"bits": series.bits} if has_spare_bits(series) else {}))


def ome_text(images: Sequence[tuple[Series, Layout]]) -> str:
    """For series that are stored as pages, along T, Z and C in any order, of (Y, X, S)."""
    xml = tifffile.OmeXml(Creator="tfdenoise")
    for series, layout in images:
        *pages, rows, columns, samples = layout.shape
        sizes: dict[str, Any] = {}
        for axis, size in stated_voxels(series).items():
            sizes[f"PhysicalSize{axis}"] = size
            sizes[f"PhysicalSize{axis}Unit"] = "µm" if series.metadata.micrometres else "pixel"
        stored = (pages[0] * pages[1] * pages[2], 1, 1, rows, columns, samples)
        dtype, axes = series.stack.pixels.dtype, layout.axes[:3].replace("_", "C") + "YXS"
        try:
            xml.addimage(dtype, layout.shape, stored, axes=axes, **sizes)
        except tifffile.OmeXmlError as error:
            raise FileError(f"OME-TIFF cannot hold {dtype} samples; write a plain .tif") from error
    return xml.tostring(declaration=True).encode("ascii", "xmlcharrefreplace").decode()
