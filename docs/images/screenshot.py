"""Takes the screenshot of the preview, with the tests' own Chromium."""

import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[2]


def main() -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from preview.serving import previewing
    from report.chromium import chromium

    arguments = ("astronaut_noisy.png", "--grain=0.1")
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        chromium(profile) as tab,
        previewing(*arguments, cwd=ROOT / "sample_images") as preview,
    ):
        tab.visit(preview.address)
        tab.point_at(100, 120)
        page = Image.fromarray(tab.screenshot(whole=True)).convert("RGB")
        page.crop((0, 0, page.width, round(tab.box("footer")["y"]) - 12)).save(
            Path(__file__).with_name("preview.png"), optimize=True
        )


if __name__ == "__main__":
    main()
