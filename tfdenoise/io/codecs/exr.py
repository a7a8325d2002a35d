"""OpenEXR. Each layer of each part is a series; channels that are not light are left alone."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import OpenEXR

from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, NoPicture
from tfdenoise.io.picture import Colour, Metadata, Series, make_series
from tfdenoise.io.pixels import convert
from tfdenoise.io.pixels.lazy import loaded
from tfdenoise.io.quiet import muted
from tfdenoise.problem.solution import Array

# The words by which renderers name depth, identities, geometry and coverage, in a channel's name
# or its part's; and the channels that are vectors or opacities in any layer.
NOT_LIGHT = re.compile(
    r"\b(z|zback|z?depth|mist|id|ids|index(ob|ma)?|(object|material|instance|prim)(id|index)|"
    r"crypto\w*|n|normals?|p|pref|position|uv|vectors?|motion\w*|velocity|forward|backward|"
    r"disparity\w*|mask|matte)\b|\b(a|ar|ag|ab|x|u|v|w)$"
)
WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z\d])")
EXACT = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "ZSTD", "HTJ2K256", "HTJ2K32")
# These say nothing that an output in another format would miss.
STRUCTURE = (
    *("channels", "compression", "dataWindow", "displayWindow", "lineOrder", "pixelAspectRatio"),
    *("screenWindowCenter", "screenWindowWidth", "tiles", "type", "chunkCount", "comments"),
)


@dataclass(frozen=True)
class _Layer:
    """The names of a series' channels, in the part with this number."""

    parts: list[Any]
    part: int
    names: list[str]
    alpha: str | None


def read(source: Source) -> list[Series]:
    exr = source.read_bytes()
    headers = [part.header for part in _parts(exr, header_only=True)]
    total = 0
    for header in headers:
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            raise FileError("deep OpenEXR is not supported; flatten it first")
        if any((each.xSampling, each.ySampling) != (1, 1) for each in header["channels"]):
            raise FileError("OpenEXR with subsampled chroma is not supported; save it as RGB")
        columns, rows = (
            int(high) - int(low) + 1 for low, high in zip(*header["dataWindow"], strict=True)
        )
        source.admit(total := total + rows * columns * len(header["channels"]))
        if tiles := header.get("tiles"):
            source.admit(tiles.xSize, tiles.ySize, padding=True)
    parts = _parts(exr, header_only=False)
    if len(parts) != len(headers):  # The library leaves out a part that it cannot read.
        raise FileError("damaged OpenEXR data: pixels are missing, or the file is cut short")
    layers = [layer for index in range(len(parts)) for layer in _layers(parts, index)]
    if not layers:
        raise NoPicture("the OpenEXR file holds only depth, identities or the like")
    used = {(layer.part, name) for layer in layers for name in (*layer.names, layer.alpha)}
    others = [n for i, part in enumerate(parts) for n in part.channels if (i, n) not in used]
    return [_series(layer, others) for layer in layers]


def _parts(exr: bytes, header_only: bool) -> list[Any]:
    with muted():
        return OpenEXR.File(io.BytesIO(exr), separate_channels=True, header_only=header_only).parts


def _layers(parts: list[Any], index: int) -> Iterator[_Layer]:
    channels, groups = parts[index].channels, dict[tuple[str, str], list[str]]()
    label = parts[index].header.get("name", "") if len(parts) > 1 else ""
    for name, channel in channels.items():
        layer, _, last = name.rpartition(".")
        is_vector = last.upper() == "Y" and any(f"{name[:-1]}{x}" in channels for x in "Xx")
        words = WORD_BREAK.sub(" ", f"{label}.{name}").lower()
        if channel.pixels.dtype.kind == "f" and not is_vector and not NOT_LIGHT.search(words):
            family = layer if last.upper() in ("R", "G", "B") else name
            groups.setdefault((family, channel.pixels.dtype.str), []).append(name)
    for names in groups.values():
        layer = names[0].rpartition(".")[0]
        alpha = f"{layer}.A" if layer else "A"
        matches = (
            alpha in channels and channels[alpha].pixels.dtype == channels[names[0]].pixels.dtype
        )
        yield _Layer(parts, index, sorted(names, reverse=True), alpha if matches else None)


def _stored(layer: _Layer, names: list[str]) -> Array:
    channels = layer.parts[layer.part].channels
    return np.stack([channels[name].pixels for name in names], -1)[None, None]


def _straight(layer: _Layer) -> Array:
    """Colour is stored times alpha. Where dividing overflows, it counts as missing."""
    colours = _stored(layer, layer.names)
    if not layer.alpha:
        return colours
    alpha = _stored(layer, [layer.alpha])
    return np.concatenate([convert.unpremultiply(1, colours, alpha), alpha], -1)


def _series(layer: _Layer, others: list[str]) -> Series:
    header = layer.parts[layer.part].header
    contents = ["OpenEXR attributes"] * bool(header.keys() - {*STRUCTURE})
    if not np.array_equal(header["dataWindow"], header["displayWindow"]):
        contents.append("display window")
    if others:
        contents.append(f"other channels ({' '.join(others)})")
    has_levels = "tiles" in header and header["tiles"].mode != OpenEXR.ONE_LEVEL
    metadata = Metadata(
        comment=header.get("comments"),
        native=layer,
        native_contents=tuple(contents),
        dropped=("reduced copies",) * has_levels,
    )
    colour = {1: Colour.GREY, 3: Colour.RGB}.get(len(layer.names), Colour.BANDS)
    return make_series(_straight(layer), colour, metadata, has_alpha=bool(layer.alpha))


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    if layer := series[0].metadata.native:
        headers = [_header(part.header) for part in layer.parts]
        channels = [dict(part.channels) for part in layer.parts]
    else:
        comment = series[0].metadata.comment
        headers = [
            {"compression": OpenEXR.ZIP_COMPRESSION} | ({"comments": comment} if comment else {})
        ]
        channels = [{}]
    for one in series:
        own = channels[one.metadata.native.part if layer else 0]
        for name, plane in _planes(one).items():
            linear = name in own and own[name].pLinear
            own[name] = OpenEXR.Channel(name, np.ascontiguousarray(plane), 1, 1, linear)
    buffer = io.BytesIO()
    with muted():
        parts = [
            OpenEXR.Part(h, c, h.get("name", "")) for h, c in zip(headers, channels, strict=True)
        ]
        OpenEXR.File(parts).write(buffer)
    file.write(buffer.getbuffer())


def _header(old: dict[str, Any]) -> dict[str, Any]:
    """Lossy compression would change the channels that are left alone."""
    header = {name: value for name, value in old.items() if name not in ("channels", "chunkCount")}
    if header["compression"].name.removesuffix("_COMPRESSION") not in EXACT:
        header["compression"] = OpenEXR.ZIP_COMPRESSION
    if "tiles" in header:
        tiles = header["tiles"] = OpenEXR.TileDescription()
        tiles.xSize, tiles.ySize = old["tiles"].xSize, old["tiles"].ySize
        tiles.roundingMode = old["tiles"].roundingMode
    return header


def _planes(series: Series) -> dict[str, Array]:
    stack, layer = series.stack, series.metadata.native
    straight = colours = loaded(stack.pixels)
    names = layer.names if layer else ["R", "G", "B"] if stack.rgb else ["Y"]
    planes = {}
    if stack.alpha is not None:
        alpha = loaded(stack.alpha)
        colours = convert.premultiply(1, straight, alpha)
        if layer:  # Dividing and multiplying rounds, which must not alter an unchanged sample.
            unchanged = straight == _straight(layer)[..., :-1]
            colours = np.where(unchanged, _stored(layer, names), colours)
        else:
            colours = np.where(alpha > 0, colours, 0)  # Else hidden colour would glow.
        planes[layer.alpha if layer else "A"] = alpha[0, 0, ..., 0]
    return planes | {name: colours[0, 0, ..., index] for index, name in enumerate(names)}
