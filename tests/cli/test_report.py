"""The page of `--report`, and the index of a batch."""

import base64
import json
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import specimens
import tifffile
from astropy.io import fits
from cli.running import LAM, clean, invoke, linux, load, noisy, save, save_many
from report.cutout_reader import read_cutout

from tfdenoise.io.read import open_picture
from tfdenoise.report import views


class Page(HTMLParser):
    def __init__(self, name):
        super().__init__()
        self.tags, self.text, self.cutouts = [], "", []
        self.feed(Path(name).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.tags and self.tags[-1][1].get("class") == "cutout" and data.strip():
            self.cutouts.append(read_cutout(base64.b64decode(data)))
        else:
            self.text += data

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]

    def links(self):
        return {attrs["rel"]: attrs["href"] for tag, attrs in self.tags if tag == "a"}

    @property
    def picture(self):
        return json.loads(*self.values("data-picture"))


def test_the_page_holds_the_pictures_the_plot_and_the_settings():
    before = save("in.png", noisy((24, 31, 3)))
    save("clean.png", clean((24, 31, 3)))
    invoke("in.png", "out.png", "--order=1", *LAM, "--reference=clean.png", "--report=page.html")
    page, after = Page("page.html"), load("out.png")
    (cutout,) = page.cutouts
    np.testing.assert_array_equal(cutout["before"], before)
    np.testing.assert_array_equal(cutout["after"], after)
    kinds = [url.partition(";")[0] for url in page.values("src") + page.values("href")]
    assert kinds == [f"data:image/{kind}" for kind in [*["svg+xml"] * 2, "jpeg"]]
    assert all(words in page.text for words in ("order 1, lam 0.05", "PSNR", "Error bound"))


def test_the_automatic_modes_page_describes_and_charts_the_noise():
    save("in.png", noisy((96, 96, 3)))
    invoke("in.png", "out.png", "--report=page.html")
    page = Page("page.html")
    assert sum(url.startswith("data:image/svg") for url in page.values("src")) == 4
    assert all(
        words in page.text for words in ("white", "A map of", "by brightness", "by frequency")
    )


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
        assert [Page("seen/all_files/" + unquote(pages[0].links()["next"])).text] == [pages[1].text]
        assert pages[1].links()["index"] == "../../all.html"
        for name, page in zip(names, pages, strict=True):
            assert name in page.text and name in index.text
            assert "em" not in dict(page.tags + index.tags)


def test_a_resumed_run_keeps_the_index_and_mends_the_links():
    save_many("in", 3)
    Path("in/01.png").write_bytes(b"")
    args = ("in", "out", *LAM, "-j1", "--max-iter=1", "--report=all.html", "--skip-existing")
    invoke(*args, code=1)
    first = Path("all.html").read_text(encoding="utf-8").split("<tr>")
    assert Page("all_files/00.png.html").links() == {"index": "../all.html", "next": "02.png.html"}

    Path("all.html").unlink()  # As after a kill.
    save("in/01.png")
    invoke(*args)
    second = Path("all.html").read_text(encoding="utf-8").split("<tr>")
    assert [row.replace("from an earlier run: ", "") for row in second[1::2]] == first[1::2]
    assert all(words in second[1] for words in ("image/jpeg", "lam 0.05", "gap", '"trouble"'))
    assert Page("all_files/00.png.html").links()["next"] == "01.png.html"
    assert Page("all_files/02.png.html").links() == {"prev": "01.png.html", "index": "../all.html"}


def test_a_page_without_a_card_is_listed_and_left_alone():
    save("in/a.png")
    save("out/a.png")
    page = Path("all_files/a.png.html")
    page.parent.mkdir()
    page.write_text("<nav></nav>")
    invoke("in", "out", "--report=all.html", "--skip-existing")
    assert Page("all.html").values("href") == ["all_files/a.png.html"]
    assert page.read_text() == "<nav></nav>"


def test_a_large_stack_shows_the_centres_of_a_few_pages():
    stack = save("in.npy", noisy((20, 30, 40)))
    picture = open_picture(Path("in.npy"))
    held = views.held_views(picture, 0, picture.stacks[0].pixels, None, 100)
    assert [read_cutout(cutout)["page"][1] for cutout in held.cutouts] == [2, 7, 12, 17]
    assert held.notes == ["This report holds 4 of 20 pages."]
    held = views.held_views(picture, 0, picture.stacks[0].pixels, None, 20)
    np.testing.assert_array_equal(
        read_cutout(*held.cutouts)["before"][..., 0], stack[10, 5:25, 10:30]
    )
    assert "20 × 20 of 40 × 30" in held.notes[1]


def first_views(name):
    invoke(name, "out.tif", "--lam=0", "--report=page.html")
    return [
        (view["black"], view["white"], view["midtone"])
        for view in Page("page.html").picture["views"]
    ]


def test_the_files_own_window_is_used():
    scan = {"RescaleSlope": 1, "RescaleIntercept": -1024, "WindowWidth": [80, 2000]}
    frames = specimens.scene(1, 30, 40, dtype="i2", top=2000)
    Path("a.dcm").write_bytes(specimens.dicom(frames, WindowCenter=[40, 300], **scan))
    assert first_views("a.dcm") == [(0, 80, 0.5)]
    channels, ranges = specimens.scene(2, 30, 40, dtype="u2", top=999), (100.0, 300.0, 5.0, 800.0)
    tifffile.imwrite("b.tif", channels, imagej=True, metadata={"axes": "CYX", "Ranges": ranges})
    assert first_views("b.tif") == [(100, 300, 0.5), (5, 800, 0.5)]
    tifffile.imwrite("c.tif", channels[0], imagej=True, metadata={"min": 0.0, "max": 0.0})
    assert first_views("c.tif")[0][1] == pytest.approx(channels[0].max(), rel=0.01)


@pytest.mark.parametrize("brightest", [3e3, 6e4])
def test_a_sky_is_stretched_until_its_noise_shows(brightest):
    random = np.random.default_rng(0)
    sky = random.normal(1000, 10, (100, 100))
    sky[random.random(sky.shape) < 0.01] = brightest
    fits.writeto("sky.fits", sky.astype("u2"))
    ((black, white, m),) = first_views("sky.fits")
    x = (np.array([990, 1000, 1010]) - black) / (white - black)
    darker, middle, lighter = (m - 1) * x / ((2 * m - 1) * x - m)
    assert middle == pytest.approx(0.2, abs=0.03) and lighter - darker > 0.06
