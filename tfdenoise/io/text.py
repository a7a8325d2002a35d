"""Names and messages that are safe to show."""

import re

# Control characters, line and paragraph separators, the overrides of writing direction, and the
# surrogates that stand for a name's undecodable bytes.
UNPRINTABLE = "[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
ESCAPED_BYTES = range(0xDC80, 0xDD00)


def printable(text: str) -> str:
    """`text` on one line, with an escape for each character that could steer a terminal."""
    # Compiling the pattern takes a millisecond of start-up.
    return text if text.isprintable() else re.sub(UNPRINTABLE, _escape, text)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code & 0xFF:02x}" if code in ESCAPED_BYTES else ascii(match[0])[1:-1]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
