"""Content Credentials (C2PA). They sign the old pixels, so a copy would read as tampered with."""

import re

from tfdenoise.io.metadata.xmp import blanked
from tfdenoise.io.picture import Series

CREDENTIALS = "Content Credentials (C2PA), which vouch for the old pixels"
# XMP links to a manifest, in the file or on a server, with a term that has other uses too.
PROVENANCE = {rb"http://purl\.org/dc/terms/": rb"provenance"}
LINK = rb"""(?i)provenance\s*(?:=\s*["']|>)[^"'<]*(?:c2pa|jumbf|manifest)"""


def unlinked(xmp: bytes) -> bytes:
    """The packet without its link to a manifest."""
    return blanked(xmp, PROVENANCE) if b"provenance" in xmp and re.search(LINK, xmp) else xmp


def unsigned(series: Series) -> Series:
    """The series with `unlinked` XMP. A codec that keeps a packet of its own must unlink that."""
    xmp = series.metadata.xmp
    if not xmp or (clean := unlinked(xmp)) == xmp:
        return series
    return series.with_metadata(xmp=clean, dropped=(*series.metadata.dropped, CREDENTIALS))
