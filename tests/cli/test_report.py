"""The page of `--report`, and the index of a batch."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from cli.running import LAM, PATIENCE_SECONDS, clean, invoke, linux, load, noisy, save
from PIL import Image

from tfdenoise.io.read import open_picture
from tfdenoise.report.views import make_views

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
OFFLINE = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
# Works the page's controls, and leaves what it saw in the title.
VISITOR = """<script>addEventListener("load", () => {
  const boxes = () => [...document.querySelectorAll("#viewer img")]
    .map((image) => image.getBoundingClientRect().width);
  const seen = { loaded: [...document.images].map((image) => image.naturalWidth > 0) };
  for (const button of ["actual", "zoom-in"]) {
    document.getElementById(button).click();
    seen[button] = boxes();
  }
  const slider = document.getElementById("slider");
  slider.value = 20;
  slider.dispatchEvent(new Event("input"));
  seen.clip = getComputedStyle(document.getElementById("before")).clipPath;
  document.title = JSON.stringify(seen);
})</script>"""


class Page(HTMLParser):
    def __init__(self, name):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(name).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]

    def picture(self, alt):
        (url,) = (attrs["src"] for _, attrs in self.tags if attrs.get("alt") == alt)
        return load(io.BytesIO(base64.b64decode(url.partition(",")[2])))


def test_the_page_holds_the_pictures_the_plot_and_the_settings():
    before = save("in.png", noisy((24, 31, 3)))
    save("clean.png", clean((24, 31, 3)))
    invoke("in.png", "out.png", "--order=1", *LAM, "--reference=clean.png", "--report=page.html")
    page, after = Page("page.html"), load("out.png")
    np.testing.assert_array_equal(page.picture("Before"), before)
    np.testing.assert_array_equal(page.picture("After"), after)
    removed = before - after.astype(float)
    drawn = np.clip(127.5 * (1 + removed / (3 * np.sqrt(np.mean(removed**2)))), 0, 255)
    np.testing.assert_allclose(page.picture("Removed noise"), drawn, atol=0.51)
    kinds = [url.partition(";")[0] for url in page.values("src") + page.values("href")]
    assert kinds == [*["data:image/png"] * 3, "data:image/svg+xml"]
    assert all(words in page.text for words in ("order 1, lam 0.05", "PSNR", "Error bound"))


@linux
def test_the_index_links_every_page_and_names_stay_text():
    names = ["in/%41#?$x.png", "in/deep/<em a='\">&amp;.png"]
    for name in names:
        save(name)
    Path("in/<em>.png").touch()
    for args in ([], ["--skip-existing"]):
        invoke("in", "out", *LAM, "-r", "-j1", "--report=seen/all.html", *args, code=1)
        index = Page("seen/all.html")
        assert "in/<em>.pngfailed: the file is empty" in index.text
        pages = [Page(f"seen/{unquote(link)}") for link in dict.fromkeys(index.values("href"))]
        for name, page in zip(names, pages, strict=True):
            assert name in page.text and name in index.text
            assert "em" not in dict(page.tags + index.tags)


def views_of(pixels, most_side=100):
    save("in.npy", pixels)
    picture = open_picture(Path("in.npy"))
    (series,) = picture.series
    views = make_views(series, series.stack.pixels, None, most_side)
    return Image.open(io.BytesIO(views.before)), " ".join(views.notes)


def test_a_large_stack_shows_the_centre_of_its_middle_page():
    stack = noisy((5, 30, 40))
    image, notes = views_of(stack, most_side=20)
    np.testing.assert_array_equal(image, stack[2, 5:25, 10:30])
    assert "Page 3 of 5" in notes and "20 × 20 of 40 × 30" in notes


def test_dim_data_is_stretched_and_missing_samples_are_transparent():
    pixels = np.where(clean() < 60, np.nan, noisy() * 1e-5)
    image, notes = views_of(pixels)
    grey, alpha = np.moveaxis(np.array(image), -1, 0)
    np.testing.assert_array_equal(alpha == 0, np.isnan(pixels))
    assert np.ptp(grey[alpha > 0]) == 255 and "white is" in notes


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_zoom_and_slider_work_in_a_browser():
    save("in.png")
    invoke("in.png", "out.png", *LAM, "--report=page.html")
    page = Path("page.html").absolute()
    page.write_bytes(page.read_bytes() + VISITOR.encode())
    flags = ["--headless", "--disable-gpu", "--no-first-run", *OFFLINE.split()]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # It does not start as root otherwise.
    argv = [BROWSER, *flags, "--dump-dom", page.as_uri()]
    dom = subprocess.run(argv, capture_output=True, timeout=PATIENCE_SECONDS, check=True).stdout
    assert json.loads(re.search(rb"<title>(.*)</title>", dom)[1]) == {
        "loaded": [True] * 4,
        "actual": [31] * 3,
        "zoom-in": [62] * 3,
        "clip": "inset(0px 80% 0px 0px)",
    }
