"""DICOM, through pydicom. An output is the input's dataset with new pixels, marked as derived."""

import copy
import hashlib
import io
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom import filereader, pixels, uid
from pydicom.dataset import Dataset, FileMetaDataset

from tfdenoise import __version__
from tfdenoise.io.codecs.interface import Source, WriteOptions
from tfdenoise.io.codecs.science import dicom_frames
from tfdenoise.io.errors import FileError, NoPicture, cut_short
from tfdenoise.io.metadata.voxels import Sizes, with_voxels
from tfdenoise.io.picture import Colour, Metadata, Series, derived, make_series
from tfdenoise.io.pixels.axis_map import Layout
from tfdenoise.problem.solution import Array

PREAMBLE_BYTES = 128
# Of a deflated dataset, this much is expanded to find the size of its pixels.
MAX_HEADER_BYTES = 1 << 24
PIXEL_GROUP = 0x7FE0
SIGNATURES = ("DigitalSignaturesSequence", "MACParametersSequence")
PALETTE = range(0x0028_1100, 0x0028_1300)
PADDING = ("PixelPaddingValue", "PixelPaddingRangeLimit")
# Other images of the series are not at hand, so their extremes are no longer known.
SERIES_EXTREMES = ("SmallestPixelValueInSeries", "LargestPixelValueInSeries")
# What a secondary capture must have, even if empty.
REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime"),
    *("ReferringPhysicianName", "StudyID", "AccessionNumber", "SeriesNumber", "InstanceNumber"),
    "PatientOrientation",
)


def read(source: Source) -> list[Series]:
    with source.open() as file:
        if "Rows" in (header := _header(file)):
            source.admit(*dicom_frames.shape_of(header))
        file.seek(0)
        dataset = pydicom.dcmread(file, force=True)
    _check_is_image(dataset)
    if "TransferSyntaxUID" not in dataset.file_meta:  # Old files are a bare dataset.
        implicit = dataset.original_encoding[0]
        syntax = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = syntax
    elif (
        dataset.file_meta.TransferSyntaxUID != uid.ImplicitVRLittleEndian
        and dataset.get_item("Rows").VR is None
    ):
        list(dataset.iterall())  # It lacks the types that its syntax promises. This looks them up.
    interpretation = dataset.PhotometricInterpretation
    source.admit(*dicom_frames.shape_of(dataset), 3 if interpretation == "PALETTE COLOR" else 1)
    frames = dicom_frames.decode(dataset)
    for name in dicom_frames.PIXEL_DATA:
        dataset.pop(name, None)
    full_scale = None if frames.dtype.kind == "f" else 2**dataset.BitsStored - 1
    if interpretation == "PALETTE COLOR":
        frames, full_scale = _through_palette(dataset, frames), None
    colour = Colour.MIN_IS_WHITE if interpretation == "MONOCHROME1" else Colour.GREY
    colour = {1: colour, 3: Colour.RGB}[frames.shape[3]]
    timed = "FrameTime" in dataset or "FrameTimeVector" in dataset
    layout = Layout("TYXS" if timed else "IYXS", frames.shape).squeezed()
    series = make_series(
        layout.to_stack(frames), colour, _metadata(dataset), layout=layout, full_scale=full_scale
    )
    return [with_voxels(_padded(series, dataset), _voxels(dataset))]


def _header(file: BinaryIO) -> Any:
    """The elements before the pixels. pydicom would expand all of a deflated dataset first."""
    read = partial(filereader.read_dataset, is_implicit_VR=False, is_little_endian=True)
    filereader.read_preamble(file, force=True)
    meta = read(file, stop_when=lambda tag, *_: tag.group != 2)
    if meta.get("TransferSyntaxUID") != uid.DeflatedExplicitVRLittleEndian:
        file.seek(0)
        return pydicom.dcmread(file, stop_before_pixels=True, force=True)
    start = zlib.decompressobj(-zlib.MAX_WBITS).decompress(file.read(), MAX_HEADER_BYTES)
    return read(io.BytesIO(start), stop_when=lambda tag, *_: tag.group >= PIXEL_GROUP)


def _check_is_image(dataset: Any) -> None:
    kind = uid.UID(
        dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID", "")
    )
    if any(name in dataset for name in dicom_frames.PIXEL_DATA):
        if dataset.BitsAllocated == 1 or "Segmentation" in kind.name:
            raise NoPicture("the DICOM file holds a segmentation, not intensities")
    elif "Image" in kind.name or ("Rows" in dataset and "SpectroscopyData" not in dataset):
        raise cut_short()
    elif kind.is_valid and (kind.is_private or kind.keyword):
        raise NoPicture(f"the DICOM file holds no image: it is {kind.name}")
    else:
        raise FileError("damaged DICOM data: it names no kind of content, and has no pixels")


def _through_palette(dataset: Any, frames: Array) -> Array:
    """RGB of 8 bits, which the kinds of image that have palettes can hold."""
    colours = pixels.apply_color_lut(frames[..., 0], dataset)[..., :3]
    for tag in [tag for tag in dataset.keys() if tag in PALETTE]:  # noqa: SIM118
        del dataset[tag]
    for name in PADDING:
        dataset.pop(name, None)
    return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)


def _holders(dataset: Any, group: str) -> Iterator[Any]:
    """Where the elements of a functional group are: in the dataset, or in a multi-frame one's."""
    yield dataset
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for item in dataset.get(name) or ():
            yield from item.get(group) or ()


def _scalings(dataset: Any) -> set[tuple[float, float]]:
    holders = _holders(dataset, "PixelValueTransformationSequence")
    scaled = (holder for holder in holders if holder.get("RescaleSlope"))
    return {(float(h.RescaleSlope), float(h.get("RescaleIntercept") or 0)) for h in scaled}


def _windows(dataset: Any) -> tuple[tuple[float, float], ...]:
    """The first that the file suggests. A damaged one is no reason to refuse the file."""
    for holder in _holders(dataset, "FrameVOILUTSequence"):
        with suppress(AttributeError, IndexError, TypeError, ValueError):
            centre, width = (
                float(np.ravel(v)[0]) for v in (holder.WindowCenter, holder.WindowWidth)
            )
            return ((centre - width / 2, centre + width / 2),)
    return ()


def _metadata(dataset: Any) -> Metadata:
    dropped = ["digital signatures"] * any(name in dataset for name in SIGNATURES)
    if (dataset.preamble or b"").startswith((b"II", b"MM")):
        dropped.append("the TIFF header in DICOM's preamble")
    scaling, *others = _scalings(dataset) or [(1, 0)]
    syntax = dataset.file_meta.TransferSyntaxUID
    return Metadata(
        icc=dataset.get("ICCProfile"),
        scaling=None if others or scaling == (1, 0) else scaling,
        windows=() if others else _windows(dataset),
        lossless=syntax not in dicom_frames.LOSSY,
        native=dataset,
        native_contents=("DICOM elements", *["each frame's scaling"] * bool(others)),
        dropped=tuple(dropped),
    )


def _padded(series: Series, dataset: Any) -> Series:
    """With the padding as missing samples. It is one value, or all from there to a limit."""
    value, limit = (_sample(dataset, name, series.stack.pixels.dtype) for name in PADDING)
    if value is None or series.colour is Colour.RGB:
        return series
    if limit is not None:
        within = partial(_within, min(value, limit), max(value, limit))
        series = series.with_stack(mask=derived(within, series.stack.pixels))
    return series.with_stack(nodata=value)


def _sample(dataset: Any, name: str, dtype: np.dtype[Any]) -> float | None:
    """Writers give a negative value as unsigned, too."""
    if dtype.kind == "f":
        return dataset.get(f"Float{name}", dataset.get(f"DoubleFloat{name}"))
    value = dataset.get(name)
    if not isinstance(value, int):
        return None
    return value - 0x10000 if dtype.kind == "i" and value > 0x7FFF else value


def _within(low: float, high: float, samples: Array) -> Array:
    return (low <= samples) & (samples <= high)


def _voxels(dataset: Any) -> Sizes:
    for holder in _holders(dataset, "PixelMeasuresSequence"):
        if np.size(sizes := holder.get("PixelSpacing")) == 2:
            depth = holder.get("SpacingBetweenSlices") or holder.get("SliceThickness")
            return [(depth, "mm"), *((size, "mm") for size in sizes)]
    return ()


def write(series: Sequence[Series], file: BinaryIO, options: WriteOptions) -> None:
    (only,) = series
    frames, native = only.frames(), only.metadata.native
    digest = hashlib.sha256(frames.data).hexdigest()
    dataset = _capture(only, frames, digest) if native is None else copy.deepcopy(native)
    _describe_values(dataset, only, frames)
    _mark_derived(dataset, options.recipe, digest)
    dicom_frames.encode(dataset, frames, only.bits)
    for icon in dataset.get("IconImageSequence") or ():
        if "PixelData" in icon and icon["PixelData"].is_undefined_length:
            dataset.pop("IconImageSequence", None)  # It is compressed as the old pixels were.
    dataset.preamble = bytes(PREAMBLE_BYTES)
    pydicom.dcmwrite(buffer := io.BytesIO(), dataset, enforce_file_format=True)
    file.write(buffer.getbuffer())


def _describe_values(dataset: Any, series: Series, frames: Array) -> None:
    if frames.dtype.kind == "f":
        return
    kind, nodata = "SS" if frames.dtype.kind == "i" else "US", series.stack.nodata
    limits = np.iinfo("i2" if kind == "SS" else "u2")
    extremes = {"SmallestImagePixelValue": frames.min(), "LargestImagePixelValue": frames.max()}
    for name, value in extremes.items():
        if name in dataset:
            dataset.add_new(name, kind, int(np.clip(value, limits.min, limits.max)))
    for name in SERIES_EXTREMES:
        dataset.pop(name, None)
    if nodata in (None, _sample(dataset, PADDING[0], frames.dtype)) or frames.shape[3] > 1:
        return
    if nodata is not None and nodata % 1 == 0 and limits.min <= nodata <= limits.max:
        dataset.add_new(PADDING[0], kind, int(nodata))


def _mark_derived(dataset: Any, recipe: str, digest: str) -> None:
    """The UIDs follow from the old ones and the recipe, so every process and run agrees on them."""
    dataset.SOPClassUID = dataset.get("SOPClassUID") or uid.SecondaryCaptureImageStorage
    if dataset.get("SOPInstanceUID"):
        source = Dataset()
        source.ReferencedSOPClassUID = dataset.SOPClassUID
        source.ReferencedSOPInstanceUID = dataset.SOPInstanceUID
        dataset.SourceImageSequence = [*(dataset.get("SourceImageSequence") or ()), source]
    dataset.SeriesInstanceUID = _uid("series", dataset.get("SeriesInstanceUID", ""), recipe)
    dataset.SOPInstanceUID = _uid("instance", dataset.get("SOPInstanceUID", ""), recipe, digest)
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    steps = (dataset.get("DerivationDescription"), f"Denoised by tfdenoise {__version__} {recipe}")
    dataset.DerivationDescription = "; ".join(filter(None, steps)).strip()[-1024:]
    dataset.ImageType = dataset.get("ImageType") or ["DERIVED", "SECONDARY"]
    for name in SIGNATURES:
        dataset.pop(name, None)

    def mark(_: Any, element: Any) -> None:
        if element.keyword in ("ImageType", "FrameType") and element.VM:
            element.value = ["DERIVED", *(element.value[1:] if element.VM > 1 else ["SECONDARY"])]

    mark(dataset, dataset["ImageType"])
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for item in dataset.get(name) or ():
            item.walk(mark)


def _uid(*parts: str) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, ' '.join(('tfdenoise', *parts))).int}"


def _capture(series: Series, frames: Array, digest: str) -> Any:
    """A secondary capture of no patient, for a picture from another format."""
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
    if len(frames) > 1:
        dataset.NumberOfFrames = len(frames)
        dataset.SOPClassUID = (
            uid.MultiFrameTrueColorSecondaryCaptureImageStorage
            if series.stack.rgb
            else uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
            if frames.itemsize == 1
            else uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
        )
    for name in REQUIRED:
        setattr(dataset, name, None)
    dataset.StudyInstanceUID = dataset.SeriesInstanceUID = _uid("study", digest)
    dataset.SpecificCharacterSet, dataset.Modality, dataset.ConversionType = (
        "ISO_IR 192",
        "OT",
        "WSD",
    )
    dataset.PhotometricInterpretation = "MONOCHROME2"
    metadata = series.metadata
    if metadata.comment:
        dataset.ImageComments = metadata.comment[:10240]
    if metadata.icc:
        dataset.ICCProfile = metadata.icc
    if metadata.scaling:
        dataset.RescaleSlope, dataset.RescaleIntercept = (f"{n:.9g}" for n in metadata.scaling)
        dataset.RescaleType = "US"
    return dataset
