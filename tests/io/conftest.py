import numpy as np
import pytest

from tfdenoise.imaging.pipeline import denoise_stack
from tfdenoise.imaging.settings import Settings
from tfdenoise.io.formats import format_for
from tfdenoise.io.read import open_picture
from tfdenoise.io.write import check_output, write_picture


@pytest.fixture(scope="session")
def run():
    """Denoise one file into another as the command does, and give the warnings as one text."""

    def run(source, target, lam=0.0, quality=None, data_range=None, **reading):
        format = format_for(target)
        picture = open_picture(source, **reading)
        warnings = check_output(picture, format, data_range=data_range, name=str(target))
        settings = Settings(lam=lam, threads=1, data_range=data_range)
        results = [denoise_stack(stack, settings).beta for stack in picture.stacks]
        write_picture(picture, results, target, format, quality=quality, data_range=data_range)
        return "\n".join(warnings)

    return run


@pytest.fixture(scope="session")
def load():
    """A file's only series."""

    def load(source, **reading):
        picture = open_picture(source, **reading)
        (series,) = picture.series
        return series

    return load


@pytest.fixture(scope="session")
def noise():
    """Seeded samples from all of an integer type's range, or from 0 to 1."""

    def noise(*shape, dtype="u1", seed=0):
        rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
        if dtype.kind == "f":
            return rng.random(shape).astype(dtype)
        limits, native = np.iinfo(dtype), dtype.newbyteorder("=")
        return rng.integers(limits.min, limits.max, shape, native, endpoint=True).astype(dtype)

    return noise


@pytest.fixture
def through(tmp_path, run):
    """Denoise a file's bytes into the format of `suffix`, and give the output and the warnings."""

    def through(data, suffix, **options):
        warnings = run(bytes(data), path := tmp_path / f"out{suffix}", **options)
        return path, warnings

    return through
