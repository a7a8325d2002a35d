"""The files beside a raster in which GIS programs keep what its own format does not hold."""

import os
import re
from pathlib import Path

# A mask and overviews. They are TIFF files, but not pictures in their own right.
RASTERS = (".msk", ".ovr")
# Most .aux.xml files hold only statistics, which programs make again.
NOT_DERIVED = rb"<(SRS|GeoTransform|GCPList|NoDataValue)\b"
AUX_BYTES = 1 << 20


def sidecars_of(path: Path) -> list[str]:
    """The names of those that hold the picture's place on a map, or its missing pixels."""
    stem, suffix = os.path.splitext(path)
    world = (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w") if suffix else ()
    found = []
    for ending in (*world, ".wld", ".prj", f"{suffix}.msk", f"{suffix}.aux.xml"):
        name = stem + (ending.upper() if suffix.isupper() and ending.count(".") == 1 else ending)
        if os.access(name, os.R_OK) and (not ending.endswith(".xml") or _matters(name)):
            found.append(os.path.basename(name))
    return found


def _matters(aux: str) -> bool:
    if not os.path.isfile(aux):
        return False
    with open(aux, "rb") as file:
        return bool(re.search(NOT_DERIVED, file.read(AUX_BYTES)))
