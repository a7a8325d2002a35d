import io

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from specimens import dicom, j2k, pillow, saved, scene

from tfdenoise.io.errors import FileError, NoPicture

same = np.testing.assert_array_equal
CT = scene(3, 16, 20, dtype="i2", top=3000) - 1500
CHANGED = {"ImageType", "SOPInstanceUID", "SeriesInstanceUID", "PixelData"}


def unsigned(encode, **options):
    """Most codecs know no signs, and get the stored bits."""
    return lambda frame: encode(frame.view("u2") & 0xFFF, **options)


@pytest.mark.parametrize(
    ("syntax", "encode", "kept"),
    [
        (uid.ExplicitVRLittleEndian, None, True),
        (uid.ImplicitVRLittleEndian, None, True),
        (uid.DeflatedExplicitVRLittleEndian, None, True),
        (uid.RLELossless, None, True),
        (uid.JPEG2000Lossless, j2k, True),
        (uid.JPEGLSLossless, unsigned(imagecodecs.jpegls_encode), False),
        (
            uid.JPEGLosslessSV1,
            unsigned(imagecodecs.jpeg8_encode, lossless=True, bitspersample=12),
            False,
        ),
        (uid.HTJ2KLossless, unsigned(imagecodecs.htj2k_encode, reversible=True), False),
    ],
)
def test_every_element_and_value_comes_back(syntax, encode, kept, through):
    source = dicom(CT, 12, syntax, encode, RescaleSlope="2", RescaleIntercept="-1024")
    old, new = pydicom.dcmread(io.BytesIO(source)), pydicom.dcmread(through(source, ".dcm")[0])
    same(new.pixel_array, CT, strict=True)
    assert new.file_meta.TransferSyntaxUID == (syntax if kept else uid.ExplicitVRLittleEndian)
    assert {element.keyword for element in old if new[element.tag] != element} <= CHANGED
    assert new.ImageType == ["DERIVED", "PRIMARY", "AXIAL"]
    assert new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID
    assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID != old.SOPInstanceUID
    assert new.SOPInstanceUID.is_valid and new.SeriesInstanceUID.is_valid


@pytest.mark.parametrize("limit", [{}, {"PixelPaddingRangeLimit": -1990}])
def test_padding_is_left_out_and_put_back(limit, through):
    data = np.full((16, 20), 100, "i2")
    data[:4], data[4] = -2000, -1995 if limit else -2000
    source = dicom(data, PixelPaddingValue=-2000, **limit)
    same(pydicom.dcmread(through(source, ".dcm", lam=1)[0]).pixel_array, data)


def test_colour_comes_back_as_rgb(through):
    rgb = scene(16, 24, 3)
    jpeg = dicom(
        rgb,
        8,
        uid.JPEGBaseline8Bit,
        lambda frame: pillow("JPEG", frame),
        PhotometricInterpretation="YBR_FULL_422",
    )
    planar = dicom(rgb, PlanarConfiguration=1)
    for source in (jpeg, planar, dicom(rgb, syntax=uid.RLELossless)):
        new = pydicom.dcmread(through(source, ".dcm")[0])
        same(new.pixel_array, pydicom.dcmread(io.BytesIO(source)).pixel_array)
        assert new.PhotometricInterpretation == "RGB"


def test_an_inverted_image_keeps_its_numbers_or_its_look(through):
    source = dicom(data := scene(8, 9), PhotometricInterpretation="MONOCHROME1")
    assert pydicom.dcmread(through(source, ".dcm")[0]).PhotometricInterpretation == "MONOCHROME1"
    same(np.load(through(source, ".npy")[0]), data)
    same(imagecodecs.imread(through(source, ".png")[0]), 255 - data)


def test_a_palette_is_expanded(through):
    tables = scene(3, 256, dtype="u2")
    elements = {"PhotometricInterpretation": "PALETTE COLOR"}
    for name, table in zip(("Red", "Green", "Blue"), tables, strict=True):
        elements[f"{name}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        elements[f"{name}PaletteColorLookupTableData"] = table.tobytes()
    new = pydicom.dcmread(through(dicom(indices := scene(8, 9), **elements), ".dcm")[0])
    same(new.pixel_array, tables.T[indices] >> 8)
    assert "RedPaletteColorLookupTableData" not in new


def test_a_tiff_preamble_does_not_make_it_a_tiff(through):
    source = b"II*\0\x08\0\0\0" + dicom(CT)[8:]
    out, warnings = through(source, ".dcm")
    assert "TIFF header" in warnings
    assert out.read_bytes()[:132] == bytes(128) + b"DICM"


def test_a_bare_dataset_is_known_by_its_suffix(tmp_path, run):
    dataset = pydicom.dcmread(io.BytesIO(dicom(CT)))
    del dataset.file_meta
    dataset.preamble = None
    dataset.save_as(tmp_path / "in.dcm", implicit_vr=True)
    run(tmp_path / "in.dcm", tmp_path / "out.dcm")
    same(pydicom.dcmread(tmp_path / "out.dcm").pixel_array, CT)


def test_a_report_is_no_picture_and_a_cut_image_is_damaged(load):
    dataset = pydicom.dcmread(io.BytesIO(dicom(CT)))
    del dataset.PixelData
    with pytest.raises(FileError, match="cut short"):
        load(saved(dataset.save_as))
    del dataset.Rows
    dataset.SOPClassUID = uid.BasicTextSRStorage
    with pytest.raises(NoPicture, match="Basic Text SR"):
        load(saved(dataset.save_as))


def test_a_frame_cannot_claim_more_than_the_dataset(load):
    source = dicom(CT, syntax=uid.JPEG2000Lossless, encode=lambda _: j2k(np.zeros((99, 99), "i2")))
    with pytest.raises(FileError, match="not of the size"):
        load(source)


@pytest.mark.parametrize("data", [scene(9, 11), scene(9, 11, 3), scene(2, 9, 11, dtype="u2"), CT])
def test_another_format_becomes_a_secondary_capture(data, through):
    new = pydicom.dcmread(through(saved(lambda file: np.save(file, data)), ".dcm")[0])
    same(new.pixel_array, data, strict=True)
    assert "Secondary Capture" in new.SOPClassUID.name
