import io

import numpy as np
import OpenEXR
import pytest
from specimens import exr, pillow, saved, scene

from tfdenoise.io.errors import FileError

same = np.testing.assert_array_equal


def parts(file):
    file = io.BytesIO(file) if isinstance(file, bytes) else str(file)
    return OpenEXR.File(file, separate_channels=True).parts


def planes(names, dtype="f2"):
    return {name: scene(12, 16, dtype=dtype, seed=seed) for seed, name in enumerate(names.split())}


@pytest.mark.parametrize("compression", [OpenEXR.PIZ_COMPRESSION, OpenEXR.B44_COMPRESSION])
def test_light_is_denoised_and_the_rest_is_untouched(compression, through):
    light = planes("R G B diffuse.R diffuse.G diffuse.B") | planes("Y", "f4")
    others = planes("N.X N.Y N.Z depth.R objectId A") | planes("id", "u4")
    others |= planes("Z CryptoObject00.R ViewLayer.IndexOB.X", "f4")
    window = tuple(np.array(corner, "i4") for corner in ((-3, 2), (12, 13)))
    header = {"compression": compression, "dataWindow": window, "owner": "someone", "focus": 2.5}
    source = exr((header, light | others))
    (old,), (new,) = parts(source), parts(through(source, ".exr", lam=0.2)[0])
    for name in others:
        same(new.channels[name].pixels, old.channels[name].pixels, strict=True)
    for name, plane in light.items():
        assert new.channels[name].pixels.dtype == plane.dtype
        assert (new.channels[name].pixels != old.channels[name].pixels).mean() > 0.5
    for name in ("dataWindow", "displayWindow", "owner", "focus"):
        same(new.header[name], old.header[name])


def test_parts_come_back_exactly(through):
    channels = planes("R G B A")
    channels["A"][:4], channels["A"][4] = 0, 1e-7  # Light that covers nothing, or next to nothing.
    source = exr(({"name": "left"}, channels), ({"name": "depth"}, planes("Y", "f4")))
    for old, new in zip(parts(source), parts(through(source, ".exr")[0]), strict=True):
        assert (new.name(), new.channels.keys()) == (old.name(), old.channels.keys())
        for name, channel in old.channels.items():
            same(new.channels[name].pixels, channel.pixels, strict=True)


def test_alpha_is_multiplied_in_and_divided_out(through):
    rgba = scene(12, 16, 4)
    out, warnings = through(pillow("PNG", rgba), ".exr")
    assert "0 to 255 is written as 0 to 1" in warnings
    expected = rgba[..., 0] / 255 * rgba[..., 3] / 255
    np.testing.assert_allclose(parts(out)[0].channels["R"].pixels, expected, rtol=1e-6)
    np.testing.assert_allclose(np.load(through(out.read_bytes(), ".npy")[0]), rgba / 255, rtol=1e-6)


def test_a_bare_array_keeps_all_its_channels(through):
    out, _ = through(saved(lambda file: np.save(file, scene(5, 6, 4, dtype="f4"))), ".exr")
    assert sorted(parts(out)[0].channels) == ["A", "B", "G", "R"]


def test_other_formats_name_the_channels_that_they_lose(through):
    assert "other channels (Z)" in through(exr(({}, planes("R G B Z"))), ".tif")[1]
    with pytest.raises(FileError, match="only depth"):
        through(exr(({}, planes("Z"))), ".exr")
