"""The pages in a real browser, with a mouse and on a phone."""

import base64
import io
import re
from contextlib import chdir
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import specimens
from cli.running import LAM, clean, invoke, load, noisy, save, save_many, wait_for
from PIL import Image, ImageCms
from reference import rms
from report.chromium import PROGRAM, chromium

from tfdenoise.report import views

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
        assert [tab.box(f"#{n} .sheet")["width"] for n in ("before", "after", "removed")] == [
            width
        ] * 3
    before, stage = tab.box("#after .sheet"), tab.box(".stage")
    for share in (0.7, 0.5):  # The picture, then the divider.
        for kind, shift in (("mousePressed", 0), ("mouseMoved", -0.3), ("mouseReleased", -0.3)):
            place = {"x": stage["x"] + (share + shift) * stage["width"], "y": stage["y"] + 50}
            tab.send("Input.dispatchMouseEvent", type=kind, button="left", **place)
    assert tab.box("#after .sheet")["x"] == pytest.approx(before["x"] - 0.3 * stage["width"], abs=1)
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
    fitted, y = tab.box("#after .sheet"), stage["y"] + stage["height"] / 2
    tab.swipe((120, y - 30, 0, -60), (120, y + 30, 0, 60))
    zoomed = tab.box("#after .sheet")
    assert zoomed["width"] == pytest.approx(3 * fitted["width"], rel=0.01)
    assert 120 - zoomed["x"] == pytest.approx(3 * (120 - fitted["x"]), abs=3)
    tab.swipe((60, y + 50, 0, -100))
    assert tab.box("#after .sheet")["y"] == pytest.approx(zoomed["y"] - 100, abs=2)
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


def report_of(tab, name, *options, output="out.tif", phone=False):
    invoke(name, output, *options, "--report=page.html")
    tab.visit(Path("page.html").resolve(), phone=phone)


def test_the_pixels_are_the_files_and_reach_the_screen(tab):
    before = save("in.png", noisy((60, 80, 3)))
    report_of(tab, "in.png", *LAM)
    after = load("out.tif")
    removed = before - after.astype(float)
    drawn = np.clip(127.5 * (1 + removed / (3 * rms(removed, 0))), 0, 255)
    for layer, expected in (("#before", before), ("#after", after), ("#removed", drawn)):
        np.testing.assert_allclose(tab.pixels(layer)[..., :3], expected, atol=0.51)
    tab.click("#actual")
    tab.wait()
    box, screen = tab.box("#after .sheet"), tab.screenshot()
    shown = screen[round(box["y"]) :, round(box["x"]) :][:60, :80, :3]
    assert np.array_equal(shown[:, :15], before[:, :15]) and np.array_equal(
        shown[:, 65:], after[:, 65:]
    )
    tab.set("#channel", "Blue")
    assert np.array_equal(tab.pixels("#after")[..., 0], after[..., 2])


@pytest.mark.parametrize("phone", [False, True], ids=["desktop", "phone"])
def test_a_scan_has_its_window_its_contrast_controls_and_its_values(tab, phone):
    frames = (noisy((3, 40, 50)) + np.int16(950)).astype("i2")
    window = {"RescaleSlope": 1, "RescaleIntercept": -1024, "WindowCenter": 40, "WindowWidth": 200}
    Path("in.dcm").write_bytes(specimens.dicom(frames, **window))
    report_of(tab, "in.dcm", *LAM, phone=phone)

    def shows(units, black, white):
        expected = 255 * np.clip((units - black) / (white - black), 0, 1)
        return np.allclose(tab.pixels("#before")[..., 0], expected, atol=0.51)

    units = frames - 1024
    assert shows(units[1], -60, 140) and f"before {units[1, 20, 9]}, " in tab.point_at(9, 20)
    tab.set("#contrast", 1)
    assert shows(units[1], -10, 90)
    tab.set("#white", 50)
    tab.set("#viewer label:not([hidden]) [id^=axis]", 2)
    assert shows(units[2], -10, 50)
    darker = tab.pixels("#before").mean()
    tab.set("#brightness", 2)
    assert tab.pixels("#before").mean() > darker + 5
    tab.click("#reset")
    tab.wait()
    assert shows(units[2], -60, 140)


def test_dim_data_is_stretched_and_missing_samples_are_transparent(tab):
    pixels = save("in.npy", np.where(clean() < 60, np.nan, noisy() * 1e-5))
    report_of(tab, "in.npy", "--lam=1e-4")
    grey, alpha = np.moveaxis(tab.pixels("#before")[..., 2:], -1, 0)
    np.testing.assert_array_equal(alpha == 0, np.isnan(pixels))
    assert np.ptp(grey[alpha > 0]) == 255 and "before missing" in tab.point_at(0, 0)


def test_colours_go_through_the_files_profile(tab):
    pixels = np.random.default_rng(0).integers(60, 200, (20, 30, 3), "u1")
    profile = imagecodecs.cms_profile("adobergb")
    Image.fromarray(pixels).save("in.png", icc_profile=profile)
    report_of(tab, "in.png", "--lam=0")
    expected = np.array(
        ImageCms.profileToProfile(
            Image.open("in.png"), io.BytesIO(profile), ImageCms.createProfile("sRGB")
        )
    )
    assert rms(tab.pixels("#before")[..., :3] * 1.0, expected) < 2 < rms(pixels * 1.0, expected) / 3
    Image.fromarray(pixels).convert("CMYK").save("ink.tif")
    report_of(tab, "ink.tif", "--lam=0")
    assert rms(tab.pixels("#before")[..., :3] * 1.0, pixels) < 1


@pytest.mark.parametrize("channels", [2, 3])
def test_a_large_picture_is_compressed_around_an_exact_centre(tab, channels, monkeypatch):
    monkeypatch.setattr(views, "EXACT_BYTES", channels * 40**2)
    before = save("in.npy", noisy((100, 120, channels)))
    report_of(tab, "in.npy", *LAM, output="out.npy")
    after, shown = load("out.npy"), 3 if channels == 3 else 1
    assert np.array_equal(tab.pixels("#before")[..., :shown], before[30:70, 40:80, :shown])
    assert "≈" in tab.point_at(5, 50) and "≈" not in tab.point_at(50, 50)
    tab.value("viewer.keep((cutout) => !cutout.exact)")
    assert rms(tab.pixels("#after")[..., :shown] * 1.0, after[..., :shown]) < 1.5
    assert rms(tab.pixels("#before")[..., :shown] * 1.0, before[..., :shown]) < 6
