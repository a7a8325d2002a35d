"""The page of `--report`, and the index of a batch."""

import base64
import io
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from cli.running import LAM, clean, invoke, linux, load, noisy, save, save_many
from PIL import Image

from tfdenoise.io.read import open_picture
from tfdenoise.report.views import make_views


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

    def links(self):
        return {attrs["rel"]: attrs["href"] for tag, attrs in self.tags if tag == "a"}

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
    assert kinds == [f"data:image/{kind}" for kind in [*["png"] * 3, *["svg+xml"] * 2, "jpeg"]]
    assert all(words in page.text for words in ("order 1, lam 0.05", "PSNR", "Error bound"))


def test_the_automatic_modes_page_describes_and_charts_the_noise():
    save("in.png", noisy((96, 96, 3)))
    invoke("in.png", "out.png", "--report=page.html")
    page = Page("page.html")
    assert sum(url.startswith("data:image/svg") for url in page.values("src")) == 5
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
