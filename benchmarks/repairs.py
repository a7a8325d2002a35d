"""What `--specks`, `--stripes` and `--across-time` cost, and `--specks` on a real frame."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from benchmarks.common import DATA, as_bytes, camera, fastest, print_table
from tfdenoise import denoise

# The most time, as a multiple of the automatic mode's without the option and the faults.
MOST = {"specks": 1.3, "stripes": 1.3, "across_time": 2.0}


def real_frame(frame: NDArray, run: Callable[[NDArray], NDArray]) -> tuple[int, float, float]:
    """How many isolated hot pixels there are, the share that goes, and the change in stars' flux.

    A hot pixel is 7 deviations above its 5×5 median, and no neighbour has 30% of that. It has gone
    if half of its excess has. A star is a peak of 20 deviations whose neighbours have more. Its
    aperture has a radius of 4 pixels, without the hot pixels in it.
    """
    result, frame = run(frame).astype(float), frame.astype(float)
    steps = np.diff(frame)
    sigma = steps[np.abs(steps) < 10 * np.median(np.abs(steps))].std() / np.sqrt(2)
    excess = frame - ndimage.median_filter(frame, 5)
    beside = ndimage.maximum_filter(excess, footprint=np.arange(9).reshape(3, 3) != 4)
    hot = (excess > 7 * sigma) & (beside < 0.3 * excess)
    stars = (excess > 20 * sigma) & (excess >= beside) & ~hot
    apertures = (ndimage.distance_transform_edt(~stars) <= 4) & ~hot
    sky = ndimage.median_filter(frame, 15)
    kept = (result - sky)[apertures].sum() / (frame - sky)[apertures].sum()
    return int(hot.sum()), float(np.mean((frame - result > excess / 2)[hot])), abs(kept - 1)


def timings() -> Iterator[tuple[str, str, float, float]]:
    random = np.random.default_rng(0)
    for side in (512, 2048):
        plain = camera((side, side), 0.04)
        dice = random.random(plain.shape)
        pictures = {
            "hot pixels": (np.where(dice < 0.001, 1, plain), {"specks": True}),
            "20% salt and pepper": (np.where(dice < 0.2, dice < 0.1, plain), {"specks": True}),
            "stripes": (plain + random.normal(0, 0.02, side), {"stripes": "columns"}),
        }
        for name, (picture, option) in pictures.items():
            # With faults and no option, the automatic mode would mend a copy to measure it.
            runs = partial(denoise, as_bytes(plain)), partial(denoise, as_bytes(picture), **option)
            without, with_it = fastest(*runs, repeats=3)
            yield f"{side}², {name}", next(iter(option)), without, with_it
    scene = camera(sigma=0)
    frames = np.array([scene[2 * time : 2 * time + 384, :384] for time in range(12)])
    run = partial(denoise, as_bytes(frames + random.normal(0, 0.08, frames.shape)), axes="TYX")
    without, with_it = fastest(run, partial(run, across_time=True), repeats=3)
    yield "12 frames of 384²", "across_time", without, with_it


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    rows = list(timings())
    print_table(
        ["Picture", "Option", "Without", "With", "Ratio"],
        ([name, option, f"{a:.2f} s", f"{b:.2f} s", f"{b / a:.2f}"] for name, option, a, b in rows),
    )
    if (path := DATA / "formats" / "hot_pixels.fits").exists():
        from astropy.io import fits

        count, removed, change = real_frame(fits.getdata(path), partial(denoise, specks=True))
        print(f"{path.name}: {removed:.1%} of {count} hot pixels go; stars change by {change:.2%}")
    sys.exit(any(with_it > MOST[option] * without for _, option, without, with_it in rows))


if __name__ == "__main__":
    main()
