"""Self-contained HTML pages: one picture before and after, and an index of such pages."""

import html
import json
import os
import re
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, BinaryIO, NamedTuple
from urllib.parse import quote

from tfdenoise import __version__
from tfdenoise.io.text import printable

if TYPE_CHECKING:  # An index needs no Matplotlib.
    from tfdenoise.report.charts import Chart
    from tfdenoise.report.views import Views

ROWS = "<!-- rows -->"
# A page's card is in its head, and later releases must go on reading this form.
CARD = re.compile(
    rb'<meta name="description" class="(quiet|trouble)" content="([^"]*)">\n'
    rb'<link rel="icon" href="data:image/jpeg;base64,(/9j/(?:[A-Za-z0-9+/=]{4})*)">'
)
HEAD_BYTES = 1 << 18
LINKS = re.compile(rb"<nav>.*</nav>")


class Card(NamedTuple):
    """What an index shows of a picture. `thumbnail` is a JPEG file."""

    text: str
    troubled: bool = False
    thumbnail: bytes | None = None


def report_page(
    name: str,
    views: "Views",
    *,
    summary: str,
    converged: bool,
    charts: Sequence["Chart"],
    tables: Mapping[str, Sequence[tuple[str, str]]],
    warnings: Sequence[str],
) -> bytes:
    """The page for one picture. `summary` is its line in an index."""
    card = (
        f'<meta name="description" class="{_tone(not converged)}" '
        f'content="{_text("; ".join([summary, *warnings]))}">\n'
        f'<link rel="icon" href="{_data_url(views.thumbnail)}">'
    )
    body = Template(asset("picture.html")).substitute(
        warnings="".join(f'<p class="trouble">{_text(line)}</p>' for line in warnings),
        viewer=viewer_html(" ".join(views.notes)),
        picture=html.escape(json.dumps(views.picture, allow_nan=False)),
        cutouts="".join(
            f'<script class="cutout" type="text/plain">{b64encode(cutout).decode()}</script>\n'
            for cutout in views.cutouts
        ),
        charts="".join(map(_figure, charts)),
        tables="".join(_table(title, rows) for title, rows in tables.items()),
    )
    return framed(name, body, card).encode()


def viewer_html(notes: str = "") -> str:
    """The viewer with its scripts, which define `viewer` and `readCutout` for those that follow."""
    scripts = "".join(map(asset, ("cutouts.js", "painting.js", "navigation.js", "viewer.js")))
    return Template(asset("viewer.html")).substitute(notes=_text(notes), scripts=scripts)


def read_card(page: BinaryIO) -> Card | None:
    """The card of a page that `report_page` made."""
    if not (found := CARD.search(page.read(HEAD_BYTES))):
        return None
    text = html.unescape(found[2].decode(errors="replace"))
    return Card(text, found[1] == b"trouble", b64decode(found[3]))


def with_links(
    page: bytes, previous: str | None, index: str | None, following: str | None
) -> bytes:
    """The page with links to these paths, which are relative to it, in place of any it has."""
    links = "".join(
        f'<a rel="{kind}" href="{_url(path)}">{label}</a>' if path else f"<span>{label}</span>"
        for kind, label, path in (
            ("prev", "← Back", previous),
            ("index", "All pictures", index),
            ("next", "Next →", following),
        )
    )
    return LINKS.sub(f"<nav>{links}</nav>".encode(), page, count=1)


def index_frame() -> tuple[bytes, bytes]:
    """What comes before the rows of an index, and what comes after."""
    page = framed("Denoised pictures", f'<table class="index">\n{ROWS}</table>')
    head, tail = page.encode().split(ROWS.encode())
    return head, tail


def index_row(name: str, card: Card, link: str | None) -> bytes:
    """`link` is the path of the picture's page, relative to the index."""
    image = f'<img src="{_data_url(card.thumbnail)}" alt="">' if card.thumbnail else ""
    title = _text(name)
    if link:
        image, title = (part and f'<a href="{_url(link)}">{part}</a>' for part in (image, title))
    text = f'<p class="{_tone(card.troubled)}">{_text(card.text)}</p>'
    return f"<tr><td>{image}<td>{title}{text}\n".encode()


def framed(title: str, body: str, head: str = "", *, connects: bool = False) -> str:
    """A whole page. Unless it `connects` to its own server, the browser lets it load nothing."""
    frame = Template(asset("frame.html"))
    return frame.substitute(
        title=_text(title),
        head=head,
        connect="self" if connects else "none",
        body=body,
        version=__version__,
    )


def _figure(chart: "Chart") -> str:
    image = f'<img class="chart" alt="Chart" src="{_data_url(chart.svg)}">'
    return f"<figure>{image}<figcaption>{_text(chart.caption)}</figcaption></figure>"


def _tone(troubled: bool) -> str:
    return "trouble" if troubled else "quiet"


def _url(path: str) -> str:
    return quote(os.fsencode(path.replace(os.sep, "/")))


def _table(title: str, rows: Sequence[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{_text(name)}<td>{_text(value)}" for name, value in rows)
    return f"<section><h2>{_text(title)}</h2><table>{cells}</table></section>"


def _text(text: str) -> str:
    return html.escape(printable(text))


def _data_url(image: bytes) -> str:
    kind = {b"\xff": "jpeg", b"<": "svg+xml"}[image[:1]]
    return f"data:image/{kind};base64,{b64encode(image).decode()}"


def asset(name: str) -> str:
    return files("tfdenoise.report").joinpath(name).read_text(encoding="utf-8")
