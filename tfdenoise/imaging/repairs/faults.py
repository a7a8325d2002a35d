"""What there is to mend."""

from collections.abc import Iterator
from typing import NamedTuple


class Faults(NamedTuple):
    """The faults of a picture.

    Attributes:
        stripes: The lines along which there are stripes.
        stars: Whether the specks could be stars.
        holes: The value that fills holes in the data, if the file does not mark them as missing.
    """

    specks: bool = False
    stripes: tuple[str, ...] = ()
    stars: bool = False
    holes: float | None = None

    def warnings(self, removed: tuple[str, ...] = ()) -> Iterator[str]:
        """The stripes along the lines in `removed` are gone already, and must stay so."""
        if self.holes is not None:
            value = f"{self.holes:.10g}"
            yield f"it has holes of the value {value}, which --nodata {value} keeps apart"
        if self.specks and self.stars:
            yield (
                "it has specks, which could be hot pixels or very sharp stars; --specks replaces "
                "those that are sharper than its other stars, so compare the result with the input"
            )
        elif self.specks:
            yield "it has specks, such as hot pixels, which denoising keeps; --specks replaces them"
        if self.stripes:
            option = "both" if len(self.stripes + removed) > 1 else self.stripes[0]
            lines = " and ".join(self.stripes)
            yield f"it has stripes along its {lines}, which --stripes {option} removes"
