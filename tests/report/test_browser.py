"""The pages in a real browser, with a mouse and on a phone."""

import base64
import re
from contextlib import chdir

import pytest
from cli.running import LAM, invoke, save_many, wait_for
from report.chromium import PROGRAM, chromium

pytestmark = pytest.mark.skipif(not PROGRAM, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("site")):
        save_many("in", 2, (120, 160))
        invoke("in", "out", *LAM, "-j1", "--report=all.html")
    return folder


@pytest.fixture(scope="module")
def tab(site):
    with chromium(site / "profile") as tab:
        yield tab


@pytest.fixture
def stage(tab, site):
    """The first stage's box on a phone."""
    tab.visit(site / "all_files/00.png.html", phone=True)
    return tab.box(".stage")


def test_buttons_slider_and_mouse(tab, site):
    tab.visit(site / "all_files/00.png.html", phone=False)
    assert tab.value("[...document.images].every((image) => image.naturalWidth > 0)")
    for button, width in (("#actual", 160), *(("#zoom-in", 160 * 2**n) for n in (1, 2, 3))):
        tab.click(button)
        assert [tab.box(f"#{n} img")["width"] for n in ("before", "after", "noise")] == [width] * 3
    before, stage = tab.box("#after img"), tab.box(".stage")
    for share in (0.7, 0.5):  # The picture, then the divider.
        for kind, shift in (("mousePressed", 0), ("mouseMoved", -0.3), ("mouseReleased", -0.3)):
            place = {"x": stage["x"] + (share + shift) * stage["width"], "y": stage["y"] + 50}
            tab.send("Input.dispatchMouseEvent", type=kind, button="left", **place)
    assert tab.box("#after img")["x"] == pytest.approx(before["x"] - 0.3 * stage["width"], abs=1)
    assert tab.box("#divider")["x"] + 16 == pytest.approx(stage["x"] + 0.2 * stage["width"], abs=1)
    clip = tab.value("getComputedStyle(document.getElementById('before')).clipPath")
    assert float(re.search(r"([\d.]+)%", clip)[1]) == pytest.approx(80, abs=0.5)


def test_the_links_lead_there_and_back(tab, site):
    tab.visit(site / "all.html", phone=True)
    assert tab.value("document.documentElement.scrollWidth") == 360
    for link, title in (
        (".index a", "in/00.png"),
        ("[rel=next]", "in/01.png"),
        ("[rel=prev]", "in/00.png"),
        ("[rel=index]", "Denoised"),
    ):
        tab.click(link)
        loaded = f"document.readyState == 'complete' && document.title.startsWith({title!r})"
        assert wait_for(lambda loaded=loaded: tab.value(loaded))


def test_a_finger_on_the_picture_scrolls_the_page(tab, stage):
    tab.swipe((60, stage["bottom"] - 20, 0, -200))
    assert tab.value("scrollY") > 100


def test_a_finger_moves_the_divider(tab, stage):
    tab.swipe((180, stage["y"] + 100, -100, 0))
    assert tab.box("#divider")["x"] + 16 == pytest.approx(80, abs=1)


def test_a_pinch_zooms_and_then_a_finger_pans_to_the_edge(tab, stage):
    fitted, y = tab.box("#after img"), stage["y"] + stage["height"] / 2
    tab.swipe((120, y - 30, 0, -60), (120, y + 30, 0, 60))
    zoomed = tab.box("#after img")
    assert zoomed["width"] == pytest.approx(3 * fitted["width"], rel=0.01)
    assert 120 - zoomed["x"] == pytest.approx(3 * (120 - fitted["x"]), abs=3)
    tab.swipe((60, y + 50, 0, -100))
    assert tab.box("#after img")["y"] == pytest.approx(zoomed["y"] - 100, abs=2)
    assert tab.value("[scrollY, visualViewport.scale]") == [0, 1]
    for _ in range(2):
        tab.swipe((60, y + 100, 0, -200))
    assert tab.value("scrollY") > 100


def test_the_charts_are_readable_on_a_phone(tab, stage):
    assert tab.value("document.documentElement.scrollWidth") == 360
    charts = tab.value("[...document.querySelectorAll('.chart')].map((c) => [c.src, c.width])")
    assert len(charts) == 2
    for url, pixels in charts:
        svg = base64.b64decode(url.partition(",")[2]).decode()
        points = float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
        # Matplotlib draws glyphs of 100 points, and scales them.
        smallest = 100 * min(map(float, re.findall(r"scale\(([\d.]+) -[\d.]+\)", svg)))
        assert smallest * pixels / points >= 11
