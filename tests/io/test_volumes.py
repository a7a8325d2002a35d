"""NIfTI and MRC."""

import gzip
import io

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from specimens import mrc, nifti, saved, scene

from tfdenoise.io.errors import FileError

same = np.testing.assert_array_equal


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("shape", [(7, 6), (7, 6, 3), (7, 6, 1, 4), (7, 6, 5, 2, 3)])
def test_nifti_comes_back_byte_for_byte(shape, kind, suffix, through):
    image = nifti(scene(*shape, dtype="i2"), (-1, 2, 3), kind)
    image.header.set_slope_inter(0.5, 7)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    source = image.to_bytes()
    written = through(gzip.compress(source), suffix)[0].read_bytes()
    assert (gzip.decompress(written) if suffix.endswith("gz") else written) == source


def test_nifti_axes_and_voxels(load, through):
    series = load(source := nifti(data := scene(7, 6, 5, 4, dtype="f4"), (1, 2, 3)).to_bytes())
    same(series.stack.pixels[..., 0], data.T)
    assert (series.stack.spacing, series.metadata.volume) == ((3000, 2000, 1000), True)
    with tifffile.TiffFile(ome := through(source, ".ome.tif")[0]) as tiff:
        assert tiff.series[0].axes == "TZYX"
    back = nibabel.load(through(ome.read_bytes(), ".nii")[0])
    same(back.get_fdata(), data)
    assert (back.header.get_zooms()[:3], back.header.get_xyzt_units()[0]) == ((1, 2, 3), "mm")


def test_nifti_in_colour_and_big_endian(through):
    rgb = scene(7, 6, 5, 3).view([(name, "u1") for name in "RGB"])[..., 0]
    swapped = nibabel.Nifti1Header(endianness=">")
    for image in (nifti(rgb), nibabel.Nifti1Image(scene(7, 6, 5, dtype="f4"), np.eye(4), swapped)):
        assert through(image.to_bytes(), ".nii")[0].read_bytes() == image.to_bytes()


def test_labels_are_not_denoised(load):
    image = nifti(scene(7, 6, 5))
    image.header.set_intent("label")
    with pytest.raises(FileError, match="labels"):
        load(image.to_bytes())


def tilted(file):
    file.voxel_size = (1, 2, 4)
    file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
    file.header.origin = (5, 6, 7)
    file.set_extended_header(np.arange(20, dtype="u1"))
    file.header.exttyp = b"SERI"


@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", ">f4"])
def test_mrc_keeps_its_header_and_gets_fresh_statistics(dtype, through, load):
    source = mrc(data := scene(5, 8, 9, dtype=dtype), tilted)
    assert load(source).stack.spacing == pytest.approx((2e-4, 1e-4, 4e-4))
    same(mrcfile.read(through(source, ".mrc")[0]), data, strict=True)
    out, _ = through(source, ".mrc", lam=0.2)
    written = out.read_bytes()
    for span in (slice(76), slice(88, 216), slice(220, 1044)):
        assert written[span] == source[span]
    with mrcfile.open(out) as file:
        values, header = file.data.astype(float), file.header
        expected = [values.min(), values.max(), values.mean(), values.std()]
        assert [header.dmin, header.dmax, header.dmean, header.rms] == pytest.approx(expected)


def test_an_mrc_stack_of_images_is_no_volume(load):
    data = scene(5, 8, 9, dtype="f4")
    assert load(mrc(data)).metadata.volume
    assert not load(mrc(data, lambda file: file.set_image_stack())).metadata.volume
    assert load(mrc(np.stack([data] * 2))).stack.pixels.shape == (2, 5, 8, 9, 1)


def test_imod_s_unsigned_bytes(through, load):
    source = bytearray(mrc((data := scene(8, 9)).view("i1")))
    source[152:156] = b"IMOD"
    same(load(bytes(source)).stack.pixels.squeeze(), data, strict=True)
    assert through(source, ".mrc")[0].read_bytes()[1024:] == data.tobytes()


def test_a_new_mrc_is_valid(through):
    data = scene(5, 8, 9)
    options = {
        "imagej": True,
        "resolution": (2, 2),
        "metadata": {"axes": "ZYX", "spacing": 3, "unit": "nm"},
    }
    out, warnings = through(saved(lambda file: tifffile.imwrite(file, data, **options)), ".mrc")
    assert "written as uint16" in warnings
    assert mrcfile.validate(out, io.StringIO())
    with mrcfile.open(out) as file:
        same(file.data, data)
        assert (file.is_volume(), file.voxel_size.item()) == (True, (5, 5, 30))


@pytest.mark.parametrize("suffix", [".nii", ".mrc"])
def test_large_volumes_stay_on_disk(suffix, tmp_path, run, load):
    data = scene(5, 8, 9, dtype="f4")
    (source := tmp_path / f"in{suffix}").write_bytes(
        mrc(data) if suffix == ".mrc" else nifti(data).to_bytes()
    )
    assert not isinstance(load(source, stream_above=0).stack.pixels, np.ndarray)
    run(source, tmp_path / f"streamed{suffix}", lam=0.1, stream_above=0)
    run(source, whole := tmp_path / f"whole{suffix}", lam=0.1)
    assert (tmp_path / f"streamed{suffix}").read_bytes() == whole.read_bytes()
