"""What there is to mend."""

from collections.abc import Iterator
from typing import NamedTuple


class Faults(NamedTuple):
    """Whether there are specks, and the lines along which there are stripes."""

    specks: bool = False
    stripes: tuple[str, ...] = ()

    def warnings(self) -> Iterator[str]:
        if self.specks:
            yield "it has specks, such as hot pixels, which denoising keeps; --specks replaces them"
        for lines in self.stripes:
            yield f"it has stripes along its {lines}, which --stripes {lines} removes"
