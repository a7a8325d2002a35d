"""Take statements out of an XMP packet.

They are overwritten with spaces, so the rest stays byte for byte, and so does every length.
"""

import re

ANY = rb"[\w.-]+"
# What describes data that lies behind a JPEG's picture, by namespace: Google's directories of
# items, Adobe's and Apple's gain maps, and motion photos.
APPENDED = {
    rb"http://ns\.google\.com/photos/1\.0/container/(?:item/)?": ANY,
    rb"http://ns\.google\.com/photos/dd/1\.0/\w+/?": ANY,
    rb"http://ns\.adobe\.com/hdr-gain-map/1\.0/": ANY,
    rb"http://ns\.apple\.com/HDRGainMap/1\.0/": ANY,
    rb"http://ns\.google\.com/photos/1\.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
}
# What describes a JPEG's extended packet, and the pictures and sound that Google keeps in it.
EXTENDED = {
    rb"http://ns\.adobe\.com/xmp/note/": rb"HasExtendedXMP",
    rb"http://ns\.google\.com/photos/1\.0/(?:depthmap|image|audio)/": ANY,
}


def blanked(xmp: bytes, properties: dict[bytes, bytes]) -> bytes:
    """Without these properties, which are patterns of names by patterns of namespaces."""
    for namespace, names in properties.items():
        declaration = rb"""xmlns:(%b)\s*=\s*["']%b["']""" % (ANY, namespace)
        for prefix in map(re.escape, set(re.findall(declaration, xmp))):
            name = rb"%b:%b" % (prefix, names)
            element = rb"<(%b)(?:\s[^<>]*?)?(?:/>|>.*?</\1\s*>)" % name
            attribute = rb"""(?<=\s)%b\s*=\s*(?:"[^"]*"|'[^']*')""" % name
            xmp = _blank(attribute, _blank(element, xmp))
            if not re.search(rb"[<\s]%b:" % prefix, xmp):
                xmp = _blank(rb"""xmlns:%b\s*=\s*["']%b["']""" % (prefix, namespace), xmp)
    return xmp


def _blank(pattern: bytes, xmp: bytes) -> bytes:
    return re.sub(pattern, lambda match: b" " * len(match[0]), xmp, flags=re.DOTALL)
