"""What lies behind a JPEG's picture, as Pillow and libultrahdr find it."""

import re
import struct
from xml.etree import ElementTree

import imagecodecs
import pytest
from PIL import Image
from specimens import pillow, saved, scene

VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 20
GOOGLE = "http://ns.google.com/photos/1.0"
DIRECTORY = f"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="r"><rdf:Description
 xmlns:GCamera="{GOOGLE}/camera/" xmlns:C="{GOOGLE}/container/" xmlns:I="{GOOGLE}/container/item/"
 GCamera:MotionPhoto="1" GCamera:BurstID="7"><C:Directory><rdf:Seq>
 <rdf:li><C:Item I:Semantic="Primary" I:Length="1234"/></rdf:li>
 <rdf:li><C:Item I:Semantic="MotionPhoto" I:Length="{len(VIDEO)}"/></rdf:li>
 </rdf:Seq></C:Directory></rdf:Description></rdf:RDF></x:xmpmeta>""".encode()


def listed(jpeg):
    """The pictures that the index points to."""
    index = re.search(rb"\xff\xe2..MPF\0", jpeg, re.DOTALL).end()
    order = ">" if jpeg[index] == ord("M") else "<"
    (tags := Image.Exif()).load(jpeg[index:])
    rows = struct.iter_unpack(f"{order}4xII4x", tags[0xB002])
    return [jpeg[start and index + start :][:length] for length, start in rows]


@pytest.fixture(scope="module")
def hdr():
    light = scene(64, 96, 4, dtype="f2", top=4)
    light[..., 3] = 1
    return bytes(imagecodecs.ultrahdr_encode(light))


def test_an_hdr_photograph_stays_hdr(hdr, through):
    out, warnings = through(hdr + VIDEO, ".jpg", lam=0.02)
    jpeg = out.read_bytes()
    picture, gain_map = listed(jpeg)
    assert (warnings, jpeg) == ("", picture + listed(hdr)[1] + VIDEO)
    assert gain_map == listed(hdr)[1]
    old, new = (imagecodecs.ultrahdr_decode(file).astype(float) for file in (hdr, jpeg))
    assert new.max() > 2
    assert new.mean() == pytest.approx(old.mean(), rel=0.02)


def test_a_preview_goes_and_the_gain_map_behind_it_stays(through):
    first, preview, gain_map = (Image.fromarray(scene(16, 24, 3, seed=n)) for n in range(3))
    gain_map.encoderinfo = {"xmp": b"http://ns.adobe.com/hdr-gain-map/1.0/"}
    source = saved(
        lambda file: first.save(file, "MPO", save_all=True, append_images=[preview, gain_map])
    )
    out, warnings = through(source, ".jpg")
    picture, kept = listed(out.read_bytes())
    assert out.read_bytes() == picture + kept
    assert (
        kept.startswith(source[source.rindex(b"\xff\xd8\xff") :][: len(kept)])
        and b"gain-map" in kept
    )
    assert "MPO frames" in warnings


def test_a_motion_photo_keeps_its_video(through):
    out, warnings = through(pillow("JPEG", scene(16, 24, 3), xmp=DIRECTORY) + VIDEO, ".jpg")
    assert warnings == ""
    assert out.read_bytes().endswith(b"\xff\xd9" + VIDEO)
    with Image.open(out) as image:
        assert image.info["xmp"] == DIRECTORY.replace(b'"1234"', b'"0"   ')


@pytest.mark.parametrize(("suffix", "trailer"), [(".png", VIDEO), (".webp", VIDEO), (".jpg", b"")])
def test_nothing_points_to_what_is_gone(suffix, trailer, through):
    out, warnings = through(pillow("JPEG", scene(16, 24, 3), xmp=DIRECTORY) + trailer, suffix)
    assert ("motion photo" in warnings) == bool(trailer)
    with Image.open(out) as image:
        xmp = image.info["xmp"]
    assert not re.search(rb"MotionPhoto|container|Directory", xmp)
    assert ElementTree.fromstring(xmp)[0][0].attrib == {f"{{{GOOGLE}/camera/}}BurstID": "7"}


def test_another_format_names_the_gain_map(hdr, through):
    out, warnings = through(hdr, ".png")
    assert "HDR gain map" in warnings
    assert b"hdrgm" not in out.read_bytes()
