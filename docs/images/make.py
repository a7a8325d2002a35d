"""Draws the README's picture: real noise, with tfdenoise beside its peers."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_nl_means

import tfdenoise

HERE = Path(__file__).parent
DPI, TITLE, MARGIN, ZOOM = 100, 28, 6, 2
CROP, WHITE = np.s_[96:256, 8:132], 150


def draw(name: str, panels: dict[str, np.ndarray]) -> None:
    """Side by side, enlarged, and with the dark tones lifted alike in all."""
    height, width = (ZOOM * (span.stop - span.start) for span in CROP)
    whole = len(panels) * (width + MARGIN) - MARGIN
    figure = Figure((whole / DPI, (height + TITLE) / DPI), DPI)
    for index, (title, picture) in enumerate(panels.items()):
        left = index * (width + MARGIN)
        shown = np.clip(picture[CROP] / WHITE, 0, 1).repeat(ZOOM, 0).repeat(ZOOM, 1) ** 0.7
        figure.figimage(shown, left, 0, origin="upper", cmap="gray", vmin=0, vmax=1)
        figure.text((left + width / 2) / whole, (height + 9) / (height + TITLE), title, ha="center")
    figure.savefig(HERE / name)


def main() -> None:
    noisy = np.asarray(Image.open(HERE.parents[1] / "sample_images" / "nuclei.png"), float)
    ours = tfdenoise.denoise_with_history(noisy)
    # There is no truth to tune against, so the peers get their usual settings for this much noise.
    panels = {
        "Input": noisy,
        "Gaussian blur": gaussian_filter(noisy, 1.2),
        "Non-local means": denoise_nl_means(noisy, 5, 6, 0.8 * ours.sigma, sigma=ours.sigma),
        "tfdenoise, no options": ours.beta,
    }
    draw("real-noise.png", panels)


if __name__ == "__main__":
    main()
