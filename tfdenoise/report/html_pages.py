"""Self-contained HTML pages: one picture before and after, and an index of such pages."""

import html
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
from tfdenoise.report.views import Views

if TYPE_CHECKING:  # An index needs no Matplotlib.
    from tfdenoise.report.charts import Chart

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
    views: Views,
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
    body = Template(_asset("picture.html")).substitute(
        warnings="".join(f'<p class="trouble">{_text(line)}</p>' for line in warnings),
        width=views.width,
        height=views.height,
        before=_data_url(views.before),
        after=_data_url(views.after),
        noise=_data_url(views.noise),
        noise_rms=f"{views.noise_rms:.3g}",
        noise_limit=f"{views.noise_limit:.3g}",
        notes=_text(" ".join(views.notes)),
        charts="".join(map(_figure, charts)),
        tables="".join(_table(title, rows) for title, rows in tables.items()),
    )
    return _page(name, body + _asset("viewer.html"), card).encode()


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
    page = _page("Denoised pictures", f'<table class="index">\n{ROWS}</table>')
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


def _page(title: str, body: str, card: str = "") -> str:
    frame = Template(_asset("frame.html"))
    return frame.substitute(title=_text(title), card=card, body=body, version=__version__)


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
    kind = {b"\x89": "png", b"\xff": "jpeg", b"<": "svg+xml"}[image[:1]]
    return f"data:image/{kind};base64,{b64encode(image).decode()}"


def _asset(name: str) -> str:
    return files("tfdenoise.report").joinpath(name).read_text(encoding="utf-8")
