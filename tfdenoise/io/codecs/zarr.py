"""Zarr 2 and 3, and OME-Zarr.

An output is a copy of the input store, so that its attributes, codecs, labels and tables stay as
they are, with new chunks in the arrays that hold pictures.
"""

import base64
import math
import re
import shutil
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from tfdenoise.imaging.arrays.axes import LETTERS
from tfdenoise.imaging.arrays.boxes import Box
from tfdenoise.imaging.arrays.stack import Pixels
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.errors import FileError, decoding
from tfdenoise.io.formats import ZARR_MARKERS
from tfdenoise.io.metadata.voxels import (
    MICROMETRE,
    Sizes,
    stated_voxels,
    voxel_attributes,
    voxels_in,
    with_voxels,
)
from tfdenoise.io.picture import (
    Colour,
    Metadata,
    Series,
    array_series,
    check_numeric,
    derived,
    make_series,
)
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.io.pixels.lazy import LazyPixels, blocks, loaded
from tfdenoise.io.pixels.pyramid import shrunk
from tfdenoise.problem.solution import Array
from tfdenoise.stopping import uninterrupted

METADATA_FILES = (*ZARR_MARKERS, ".zattrs", ".zmetadata")
OME_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
CHUNK_KEY = re.compile(r"c?[\d./]+")
CHUNK_SIDE = 512


@dataclass(frozen=True)
class _Image:
    """`levels` are the paths of its arrays in the store, from the full resolution down."""

    store: Path
    levels: tuple[str, ...]
    multiscale: dict[str, Any] | None = None


def read(source: Source) -> list[Series]:
    assert isinstance(source.content, Path)
    store = source.content.resolve()
    root = zarr.open(store, mode="r")
    images = list(_ome_images(store, root)) or [_Image(store, (_only_array(root),))]
    arrays = [_open(store, image.levels[0], "r") for image in images]
    for array in arrays:
        check_numeric(array.dtype)
        source.admit(*array.shape)
        source.admit(*array.chunks, padding=True)
    source.admit(sum(array.size for array in arrays))
    for image, array in zip(images, arrays, strict=True):
        _check_blosc(array, store / image.levels[0])
    stream = source.stream_path(sum(array.nbytes for array in arrays)) is not None
    return [_series(source, *pair, stream) for pair in zip(images, arrays, strict=True)]


def _open(store: Path, path: str, mode: Any) -> Any:
    return zarr.open_array(store, path=path, mode=mode)


def _check_blosc(array: Any, folder: Path) -> None:
    """Blosc trusts the length in its header, and would take what lies behind a cut chunk."""
    if array.shards or not any("Blosc" in type(last).__name__ for last in array.compressors[-1:]):
        return
    for path in folder.rglob("*"):
        if CHUNK_KEY.fullmatch(name := path.relative_to(folder).as_posix()) and path.is_file():
            with path.open("rb") as file:
                header = file.read(16)
            if path.stat().st_size < max(int.from_bytes(header[12:], "little"), 16):
                raise FileError(f"the chunk {name} is cut short; copy or download the store again")


def _ome_images(store: Path, node: Any) -> Iterator[_Image]:
    """Those of a store of one image, a series or a plate. Labels are not intensities."""
    if not isinstance(node, zarr.Group) or node.basename == "labels":
        return
    attributes: Any = node.attrs.get("ome", node.attrs)
    if "image-label" in attributes and not node.path:
        raise FileError("the store holds labels, not intensities")
    for multiscale in attributes.get("multiscales", ()):
        levels = (f"{node.path}/{level['path']}".strip("/") for level in multiscale["datasets"])
        yield _Image(store, tuple(levels), multiscale)
    if "multiscales" not in attributes:
        for _, group in sorted(node.groups()):
            yield from _ome_images(store, group)


def _only_array(root: Any) -> str:
    if isinstance(root, zarr.Array):
        return ""
    members = root.members(max_depth=None)
    names = sorted(name for name, node in members if getattr(node, "ndim", 0) >= 2)
    if not names:
        raise FileError("the Zarr group holds no array with two or more axes")
    if len(names) > 1:
        raise FileError(
            f"the Zarr group holds {len(names)} arrays; give the folder of one, such as {names[0]}"
        )
    return names[0]


def _series(source: Source, image: _Image, array: Any, stream: bool) -> Series:
    axes = _axes(image, array)
    letters = _letters([axis["name"] for axis in axes])
    named = letters.count("Y") == letters.count("X") == 1 and len(letters) == array.ndim
    if named and (image.multiscale or source.channel_axis is None):
        layout = Layout(letters, array.shape)
    else:
        layout = Layout.guess(array.shape, source.channel_axis)
    samples = layout.to_lazy_stack(partial(_fetch, array), array.dtype)
    samples = samples if stream else loaded(samples)
    own = array.attrs.keys() - {"_ARRAY_DIMENSIONS", "spacing", "unit"}
    contents = ("OME metadata",) if image.multiscale else ("Zarr attributes",) if own else ()
    metadata = Metadata(native=image, native_contents=contents)
    if array.dtype.kind == "b":  # Bits come out as 8-bit grey, which needs another kind of array.
        metadata = Metadata(dropped=contents)
    if named and "C" in letters and samples.shape[4] > 1:
        series = make_series(samples, Colour.BANDS, metadata, layout=layout)
    else:
        series = array_series(samples, layout, metadata)
    sizes = _ome_voxels(image.multiscale, axes) if image.multiscale else voxels_in(array.attrs)
    nodata, *others = _marks(array, image) or [None]
    mask = derived(partial(_is_among, others), samples) if others else None
    return with_voxels(series.with_stack(nodata=nodata, mask=mask), sizes)


def _letters(names: list[str]) -> str:
    """Rows and columns that are not named as such are the last axes of unknown meaning."""
    letters = [LETTERS.get(name, "Q") for name in names]
    if set(letters) != {"Q"}:
        for wanted in (letter for letter in "XY" if letter not in letters):
            free = [i for kind in "ZQ" for i, letter in enumerate(letters) if letter == kind]
            if free:
                letters[free[-1]] = wanted
    return "".join(letters)


def _marks(array: Any, image: _Image) -> list[Any]:
    """The values of missing samples, as xarray and GDAL store them."""
    missing = array.attrs.get("missing_value")
    values = [array.attrs.get("_FillValue"), *(missing if isinstance(missing, list) else [missing])]
    # In Zarr 2 they use the fill value. Other writers, OME's among them, mean nothing by it.
    is_xarray = "_ARRAY_DIMENSIONS" in array.attrs and not image.multiscale
    if is_xarray and array.metadata.zarr_format == 2:
        values.append(array.metadata.fill_value)
    numbers = dict.fromkeys(map(_number, values if array.dtype.kind != "b" else ()))
    return [number for number in numbers if number is not None]


def _is_among(marks: list[float], samples: Array) -> Array:
    return np.isin(samples, np.array(marks, samples.dtype if samples.dtype.kind == "f" else None))


def _number(value: Any) -> float | None:
    try:
        if isinstance(value, str):  # In Zarr 3, xarray writes a float's bytes in Base64.
            (value,) = struct.unpack("<d", base64.b64decode(value, validate=True))
        return float(value) if math.isfinite(value) else None
    except (TypeError, ValueError, struct.error):
        return None


def _fetch(array: Any, region: Box) -> Array:
    with decoding("Zarr"):
        return array[region]


def _axes(image: _Image, array: Any) -> list[dict[str, Any]]:
    """Each axis with a name in lower case, and perhaps a unit."""
    if image.multiscale:
        axes = image.multiscale.get("axes", "tczyx")  # They were fixed before version 0.3.
    else:
        axes = getattr(array.metadata, "dimension_names", None)
        axes = axes or array.attrs.get("_ARRAY_DIMENSIONS", ())
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    by_type = {"time": "t", "channel": "c"}
    return [a | {"name": by_type.get(a.get("type"), str(a["name"]).lower())} for a in axes]


def _ome_voxels(multiscale: dict[str, Any], axes: list[dict[str, Any]]) -> Sizes:
    steps = [
        step["scale"]
        for holder in (multiscale["datasets"][0], multiscale)
        for step in holder.get("coordinateTransformations", ())
        if len(step.get("scale", ())) == len(axes)
    ]
    sizes = {
        axis["name"]: (math.prod(scales), axis.get("unit"))
        for axis, *scales in zip(axes, *steps, strict=True)
    }
    return [sizes.get(name, (None, None)) for name in "zyx"]


def write(series: Sequence[Series], folder: Path, options: WriteOptions) -> None:
    first = series[0].metadata.native
    if first is None or (options.ome and not first.multiscale):
        if len(series) > 1:
            raise FileError("the store holds several images of single bits; give the folder of one")
        _create(series[0], folder, options.ome)
        return
    images = [one.metadata.native for one in series]
    _copy(first.store, folder, {first.store / path for i in images for path in i.levels})
    retyped = False
    for one, image in zip(series, images, strict=True):
        above, nodata = _along(one.layout, one.samples), one.stack.nodata
        for path in image.levels:
            array = _open(folder, path, "r+")
            if array.dtype.newbyteorder("=") != above.dtype.newbyteorder("="):
                array, retyped = _at_depth(array, one), True
            if array.shape != above.shape:
                above = shrunk(above, array.shape, nodata)
            _fill(array, above)
            above = array
    if retyped and _is_consolidated(folder):
        with uninterrupted():
            zarr.consolidate_metadata(folder)


def _at_depth(array: Any, series: Series) -> Any:
    """The empty array, made again for samples of another type."""
    dtype, nodata = series.stack.pixels.dtype, series.stack.nodata
    old, attributes = array.metadata, array.attrs.asdict()
    settings = {"chunks": array.chunks, "shards": array.shards, "compressors": array.compressors}
    if old.zarr_format == 2:
        settings["chunk_key_encoding"] = {"name": "v2", "separator": old.dimension_separator}
        settings["fill_value"] = nodata  # The default, 0, would be missing to xarray.
    else:
        settings |= {key: getattr(old, key) for key in ("chunk_key_encoding", "dimension_names")}
    if nodata is not None:
        attributes.pop("_FillValue", None)
        attributes["missing_value"] = nodata
    with uninterrupted():
        return zarr.create_array(
            array.store_path,
            shape=array.shape,
            dtype=dtype.str,
            attributes=attributes,
            zarr_format=old.zarr_format,
            overwrite=True,
            **settings,
        )


def _is_consolidated(folder: Path) -> bool:
    """Whether the root repeats its arrays' descriptions."""
    return getattr(zarr.open(folder, mode="r").metadata, "consolidated_metadata", None) is not None


def _copy(source: Path, target: Path, without_chunks: set[Path]) -> None:
    target.mkdir(exist_ok=True)
    if source in without_chunks:
        children = [source / name for name in METADATA_FILES if (source / name).is_file()]
    else:  # The output and its scratch files may lie within the input.
        children = [path for path in source.iterdir() if not path.name.startswith(".tfdenoise-")]
    for child in children:
        if child.is_dir():
            _copy(child, target / child.name, without_chunks)
        else:
            shutil.copyfile(child, target / child.name)


def _along(layout: Layout, samples: Pixels) -> Pixels:
    return LazyPixels(layout.shape, samples.dtype, partial(layout.from_stack, samples))


def _fill(array: Any, values: Pixels) -> None:
    for region in blocks(array.shape, array.shards or array.chunks):
        block = values[region]
        with uninterrupted():  # Zarr's own threads would make a removed draft again.
            array[region] = block


def _create(series: Series, folder: Path, ome: bool) -> None:
    """A Zarr 3 array, or an OME-Zarr image in version 0.4, which the most viewers read."""
    layout, samples = series.layout, series.samples
    if ome:
        layout, samples = layout.unfolded(samples)
        layout = layout.standard("TCZYX").squeezed()
    names = list(layout.axes.lower())
    attributes = {} if ome else voxel_attributes(series)
    if image := series.metadata.native:
        attributes |= _open(image.store, image.levels[0], "r").attrs.asdict()
        attributes.pop("_ARRAY_DIMENSIONS", None)
    settings: dict[str, Any] = {"attributes": attributes}
    if ome:
        group = _ome_attributes(series, names)
        with uninterrupted():
            zarr.open_group(folder, mode="a", zarr_format=2, attributes=group)
        separator = {"name": "v2", "separator": "/"}
        settings |= {"name": "0", "zarr_format": 2, "chunk_key_encoding": separator}
        settings["compressors"] = {"id": "blosc", "cname": "zstd", "clevel": 3, "shuffle": 1}
    elif all(name in LETTERS for name in names):
        settings["dimension_names"] = names
    chunks = tuple(
        min(size, CHUNK_SIDE) if axis in "YXS" else 1
        for axis, size in zip(layout.axes, layout.shape, strict=True)
    )
    # NumPy has two types for a 64-bit integer, and Zarr knows only the one that the code names.
    settings["dtype"] = samples.dtype.str
    with uninterrupted():
        array = zarr.create_array(folder, shape=layout.shape, chunks=chunks, **settings)
    _fill(array, _along(layout, samples))


def _ome_attributes(series: Series, names: list[str]) -> dict[str, Any]:
    sizes = {axis.lower(): size for axis, size in stated_voxels(series).items()}
    unit = {"unit": MICROMETRE} if series.metadata.micrometres else {}
    axes = [{"name": n, "type": OME_TYPES[n], **(unit if n in sizes else {})} for n in names]
    scale = {"type": "scale", "scale": [sizes.get(name, 1.0) for name in names]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    return {"multiscales": [{"version": "0.4", "axes": axes, "datasets": [level]}]}
