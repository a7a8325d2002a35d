"""Self-contained HTML pages: one picture before and after, and an index of such pages."""

import html
import os
from base64 import b64encode
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from urllib.parse import quote

from tfdenoise import __version__
from tfdenoise.io.text import printable
from tfdenoise.report.views import Views

ROWS = "<!-- rows -->"


def report_page(
    name: str,
    views: Views,
    *,
    chart: bytes,
    tables: Mapping[str, Sequence[tuple[str, str]]],
    warnings: Sequence[str],
) -> bytes:
    """The page for one picture. `chart` is an SVG file."""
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
        chart=_data_url(chart),
        tables="".join(_table(title, rows) for title, rows in tables.items()),
    )
    return _page(name, body + _asset("viewer.html")).encode()


def index_frame() -> tuple[bytes, bytes]:
    """What comes before the rows of an index, and what comes after."""
    page = _page("Denoised pictures", f'<table class="index">\n{ROWS}</table>')
    head, tail = page.encode().split(ROWS.encode())
    return head, tail


def index_row(
    name: str,
    text: str,
    *,
    link: str | None = None,
    thumbnail: bytes | None = None,
    troubled: bool = False,
) -> bytes:
    """`link` is the path of the picture's page, relative to the index."""
    image = f'<img src="{_data_url(thumbnail)}" alt="">' if thumbnail else ""
    title = _text(name)
    if link:
        url = quote(os.fsencode(link.replace(os.sep, "/")))
        image, title = (part and f'<a href="{url}">{part}</a>' for part in (image, title))
    kind = "trouble" if troubled else "quiet"
    return f'<tr><td>{image}<td>{title}<p class="{kind}">{_text(text)}</p>\n'.encode()


def _page(title: str, body: str) -> str:
    frame = Template(_asset("frame.html"))
    return frame.substitute(title=_text(title), body=body, version=__version__)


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
