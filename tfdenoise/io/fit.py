"""Make a picture fit an output format."""

from collections.abc import Sequence

from tfdenoise.imaging.stack import Pixels
from tfdenoise.io.formats import Format
from tfdenoise.io.picture import Picture, Series


def fit(
    picture: Picture, results: Sequence[Pixels], format: Format
) -> tuple[list[Series], list[str]]:
    return [s.with_stack(pixels=r) for s, r in zip(picture.series, results, strict=True)], []
