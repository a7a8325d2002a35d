"""Small files of the formats that have libraries of their own, each made by that library."""

import gzip
import io
import tempfile
from pathlib import Path

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import OpenEXR
import pillow_heif
import pydicom
from astropy.io import fits
from PIL import Image
from pydicom import encaps, uid


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def scene(*shape, dtype="u1", top=None, seed=0):
    """A ramp along the second axis with noise on it, from about 0 to `top`."""
    dtype = np.dtype(dtype)
    top = top or (1 if dtype.kind == "f" else np.iinfo(dtype).max)
    ramp = 0.2 + 0.6 * np.indices(shape)[1] / shape[1]
    values = top * (ramp + np.random.default_rng(seed).uniform(-0.1, 0.1, shape))
    return values.astype(dtype)


def pillow(format, pixels, **options):
    return saved(lambda file: Image.fromarray(pixels).save(file, format, **options))


def heic(pixels, mode="RGB", **options):
    size = pixels.shape[1::-1]
    return saved(lambda file: pillow_heif.encode(mode, size, pixels.tobytes(), file, **options))


def exr(*parts):
    """Each part is its attributes and its channels."""
    parts = [
        OpenEXR.Part(dict(header), dict(channels), header.get("name", ""))
        for header, channels in parts
    ]
    return saved(OpenEXR.File(parts).write)


def hdus(*hdus, **options):
    return saved(lambda file: fits.HDUList(list(hdus)).writeto(file, **options))


def nifti(data, zooms=(1, 1, 1), kind=nibabel.Nifti1Image):
    image = kind(data, np.diag([*zooms, 1.0]), dtype=data.dtype)
    image.header.set_xyzt_units("mm", "sec")
    return image


def mrc(data, edit=lambda mrc: None):
    with tempfile.TemporaryDirectory() as folder:
        with mrcfile.new(path := Path(folder, "a.mrc"), data) as file:
            edit(file)
        return path.read_bytes()


def dicom(frames, bits=None, syntax=uid.ExplicitVRLittleEndian, encode=None, **elements):
    """A CT image. `encode` compresses one frame."""
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    colour = "RGB" if frames.shape[-1] == 3 else "MONOCHROME2"
    dataset.set_pixel_data(frames, colour, bits or 8 * frames.itemsize)
    usual = {"SOPClassUID": uid.CTImageStorage, "SOPInstanceUID": "1.2.3.4", "PatientID": "X1"}
    usual |= {"SeriesInstanceUID": "1.2.3", "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"]}
    for name, value in (usual | elements).items():
        setattr(dataset, name, value)
    if syntax == uid.RLELossless:
        dataset.compress(syntax, generate_instance_uid=False)
    elif encode:
        each = frames if dataset.get("NumberOfFrames") else [frames]
        dataset.PixelData = encaps.encapsulate([bytes(encode(frame)) for frame in each])
        dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax
    return saved(lambda file: dataset.save_as(file, enforce_file_format=True))


def j2k(frame):
    return imagecodecs.jpeg2k_encode(frame, codecformat="j2k", reversible=True)


def one_of_each():
    """By a name with the format's suffix."""
    rgb, deep = scene(17, 19, 3), scene(5, 17, 19, dtype="i2", top=2000)
    planes = dict(zip("RGB", scene(3, 17, 19, dtype="f2"), strict=True))
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=np.arange(9))])
    return {
        "a.avif": pillow("AVIF", rgb),
        "a.heic": heic(rgb),
        "a.jxl": bytes(imagecodecs.jpegxl_encode(rgb, 90)),
        "boxed.jxl": bytes(imagecodecs.jpegxl_encode(rgb, lossless=True, usecontainer=True)),
        "a.jp2": pillow("JPEG2000", rgb),
        "a.j2k": bytes(j2k(rgb)),
        "a.exr": exr(({"compression": OpenEXR.PIZ_COMPRESSION}, planes)),
        "a.fits": hdus(fits.PrimaryHDU(deep), table),
        "a.fits.fz": hdus(fits.PrimaryHDU(), fits.CompImageHDU(deep)),
        "a.fits.gz": gzip.compress(hdus(fits.PrimaryHDU(deep)), mtime=0),
        "a.nii": nifti(deep).to_bytes(),
        "a.nii.gz": gzip.compress(nifti(deep).to_bytes(), mtime=0),
        "a.mrc": mrc(deep),
        "a.dcm": dicom(deep),
        "rle.dcm": dicom(deep, syntax=uid.RLELossless),
        "j2k.dcm": dicom(deep, syntax=uid.JPEG2000Lossless, encode=j2k),
        "deflated.dcm": dicom(deep, syntax=uid.DeflatedExplicitVRLittleEndian),
        "a.tga": pillow("TGA", rgb, rle=True),
        "a.sgi": pillow("SGI", rgb),
        "a.pcx": pillow("PCX", rgb),
        "a.pfm": pillow("PPM", scene(17, 19, dtype="f4")),
    }
