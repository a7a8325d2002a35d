"""Metadata that vouches for the old pixels is dropped, and named."""

import struct

import png
import pytest
import tifffile
from specimens import pillow, saved, scene

PIXELS = scene(16, 24, 3)
BOX = b"\0\0\0\x40jumb\0\0\0\x1ejumdc2pa" + bytes(40)
LINK = b"""<a xmlns:dcterms="http://purl.org/dc/terms/" b="kept"
 dcterms:provenance="self#jumbf=/c2pa/urn:uuid:1"/>"""


def chunks(data):
    return list(png.Reader(bytes=data).chunks())


def with_chunks(before, after=()):
    header, *pixels, end = chunks(pillow("PNG", PIXELS))
    return saved(lambda file: png.write_chunks(file, [header, *before, *pixels, *after, end]))


def tiff(*tags):
    return saved(lambda file: tifffile.imwrite(file, PIXELS, extratags=tags))


def signed():
    jpeg, webp, gif = (pillow(format, PIXELS) for format in ("JPEG", "WEBP", "GIF"))
    parts = (
        b"JP\2\1" + struct.pack(">I", n) + part for n, part in enumerate((BOX, b"more of c2"), 1)
    )
    segments = b"".join(b"\xff\xeb" + (len(part) + 2).to_bytes(2) + part for part in parts)
    webp += b"C2PA" + struct.pack("<I", len(BOX)) + BOX
    yield ".jpg", jpeg[:2] + segments + jpeg[2:]
    yield ".png", with_chunks([(b"caBX", BOX)])
    yield ".tif", tiff((52545, 7, len(BOX), BOX, True))
    yield ".webp", b"RIFF" + struct.pack("<I", len(webp) - 8) + webp[8:]
    yield ".gif", gif[:-1] + b"!\xff\x0bC2PA_GIF\1\0\0" + bytes([len(BOX)]) + BOX + b"\0;"
    yield ".jpg", pillow("JPEG", PIXELS, xmp=LINK)
    yield ".png", with_chunks([(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + LINK)])
    yield ".tif", tiff((700, 1, len(LINK), LINK, True))
    yield ".webp", pillow("WEBP", PIXELS, xmp=LINK)


@pytest.mark.parametrize(("suffix", "source"), list(signed()), ids=range(9))
def test_content_credentials(suffix, source, through):
    for target in (suffix, ".tif"):
        out, warnings = through(source, target)
        written = out.read_bytes()
        assert "C2PA" in warnings
        assert b"c2pa" not in written and b"more of c2" not in written
        assert (b'b="kept"' in written) == (LINK in source)


def test_png_chunks_keep_their_side_unless_they_depend_on_the_pixels(through):
    before = [(b"gAMA", (45455).to_bytes(4)), (b"prVt", b"safe"), (b"prVT", b"unsafe")]
    out, warnings = through(with_chunks(before, [(b"tEXt", b"Note\0late"), (b"afTr", b"")]), ".png")
    kinds = [kind for kind, _ in chunks(out.read_bytes())]
    assert kinds == [b"IHDR", b"gAMA", b"prVt", b"IDAT", b"tEXt", b"afTr", b"IEND"]
    assert "prVT" in warnings


def test_micro_manager_tags_go_with_their_headers(through, caplog):
    out, warnings = through(tiff((51123, "s", 0, '{"Frame": 0, "Slice": 0}', True)), ".tif")
    caplog.clear()
    with tifffile.TiffFile(out) as file:
        assert (file.is_micromanager, file.series[0].shape) == (False, PIXELS.shape)
    assert "Micro-Manager" in warnings
    assert not caplog.records
