"""The preview's page in a real browser."""

import numpy as np
import pytest
import tifffile
from cli.running import invoke, load, save
from preview.serving import previewing
from reference import rms
from report.chromium import PROGRAM, chromium
from skimage import data

pytestmark = pytest.mark.skipif(not PROGRAM, reason="Chromium is not installed")
CAT = np.random.default_rng(0).normal(data.chelsea()[60:220, 100:300], 14).clip(0, 255).astype("u1")


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def shows_what_its_command_writes(tab):
    _, source, _, *options = tab.text("#command").split()
    invoke(source, "out.png", *options)
    assert rms(tab.pixels("#after")[..., :3] * 1.0, load("out.png")) < 1
    return " ".join(options)


@pytest.mark.parametrize("phone", [False, True], ids=["desktop", "phone"])
def test_each_control_changes_the_pixels_and_the_command(tab, phone):
    save("in.png", CAT)
    with previewing("in.png", "--strength=0.6") as preview:
        tab.visit(preview.address, phone=phone)
        assert tab.value("document.documentElement.scrollWidth <= innerWidth")
        assert shows_what_its_command_writes(tab) == "--strength 0.6"
        assert np.array_equal(tab.pixels("#before")[..., :3], CAT)
        for selector, value, words in (
            ("#strength + input", 1.5, "--strength 1.5"),
            ("#chroma_strength", 0.3, "--chroma-strength 0.3"),
            ("#grain + input", 0.5, "--grain 0.5"),
            ("#stripes", "both", "--stripes both"),
            ("#specks", True, "--specks"),
            ("#order", 1, "--order 1"),
            ("#lam + input", -1, "--lam 0.1"),
        ):
            earlier = tab.pixels("#after")
            tab.set(selector, value)
            assert words in shows_what_its_command_writes(tab)
            assert selector == "#specks" or not np.array_equal(earlier, tab.pixels("#after"))
        tab.set("#grain", 7)
        assert "from 0 to 1" in tab.text("#status") and tab.value("copy.disabled")


def test_the_strip_has_five_strengths_and_sets_one(tab):
    save("in.png", CAT)
    with previewing("in.png") as preview:
        tab.visit(preview.address)
        crops = [tab.pixels(f"#strip :nth-child({n})")[..., :3] * 1.0 for n in range(1, 6)]
        removed = [rms(crop, CAT[:, 20:180]) for crop in crops]
        assert removed == sorted(set(removed)) and removed[0] < 10 < removed[2] < 16
        tab.click("#strip :nth-child(5)")
        tab.wait()
        assert shows_what_its_command_writes(tab) == "--strength 2"
        assert rms(tab.pixels("#after")[:, 20:180, :3] * 1.0, crops[4]) < 1
        tab.send(
            "Browser.grantPermissions",
            permissions=["clipboardReadWrite", "clipboardSanitizedWrite"],
        )
        tab.send("Emulation.setFocusEmulationEnabled", enabled=True)
        tab.click("#copy")
        assert tab.value("navigator.clipboard.readText()") == tab.text("#command")


def test_only_what_is_seen_is_solved(tab):
    picture = save("in.png", np.tile(CAT, (9, 9, 1)))
    with previewing("in.png", "--lam=0.05") as preview:
        tab.visit(preview.address)
        corners = []
        for _ in range(2):
            (x, y), (width, height) = tab.value(
                "[viewer.cutouts().at(-1)].map((c) => [c.corner, c.size])[0]"
            )
            stage = tab.box(".stage")
            assert (width, height) == pytest.approx((stage["width"], stage["height"]), abs=2)
            assert np.array_equal(
                tab.pixels("#before")[..., :3], picture[y : y + height, x : x + width]
            )
            corners.append(x)
            for kind, at in (("mousePressed", 400), ("mouseMoved", 100), ("mouseReleased", 100)):
                tab.send(
                    "Input.dispatchMouseEvent", type=kind, button="left", x=at, y=stage["y"] + 50
                )
            tab.wait()
        assert corners[1] == corners[0] + 300
        tab.click("#fit")
        tab.wait()
        coarse = tab.value(
            "viewer.cutouts().filter((c) => c.solved && c.step > 1).map((c) => c.size)"
        )
        assert sum(width * height for width, height in coarse) == 1800 * 1440


def test_files_slices_frames_and_channels_are_reached_and_names_stay_text(tab):
    name = "in/<img src=x onerror=alert(1)>\"'&amp;$x.png"
    save(name, CAT)
    levels = 1000 + 10 * np.arange(2 * 3 * 6).reshape(2, 3, 6, 1, 1)
    stack = np.broadcast_to(levels, (2, 3, 6, 40, 50)).astype("u2")
    tifffile.imwrite("in/stack.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    with previewing("in", name) as preview:
        tab.visit(preview.address)
        assert tab.value("[...file.options].map((o) => o.text)") == [name, "in/stack.tif", name]
        assert name in tab.text("h1") and not tab.value("document.images.length")
        tab.value("file.selectedIndex = 1; file.dispatchEvent(new Event('input'))")
        tab.wait()
        for t, z, c in ((0, 2, 0), (1, 0, 5)):
            for selector, value in (
                ("#axis-0", t),
                ("#axis-1", z),
                ("#channel", f"Channel {c + 1}"),
            ):
                tab.set(selector, value)
            level = levels[t, z, c, 0, 0]
            assert tab.point_at(7, 9) == f"x 7, y 9: before {level}, after {level}, removed 0"
