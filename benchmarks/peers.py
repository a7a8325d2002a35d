"""Side by side with proxTV, scikit-image and the ADMM baseline, at equal accuracy."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.restoration import denoise_tv_chambolle

from benchmarks.common import as_bytes, camera, command, fastest, print_table
from tfdenoise import denoise
from tfdenoise.imaging.solving.resources import usable_cores

# The RMS distance from the exact minimiser that counts as there, in grey levels.
ACCURACY = 0.1
NOISY = camera()

SCRIPT = """
import sys
from skimage import io, restoration, util
noisy = io.imread(sys.argv[1])
result = restoration.denoise_tv_chambolle(noisy, weight=0.07{stopping})
io.imsave(sys.argv[2], util.img_as_ubyte(result.clip(0, 1)), check_contrast=False)
"""

Work = Callable[[], object]


def error(picture: np.ndarray, exact: np.ndarray) -> float:
    return 255 * float(np.sqrt(np.mean((picture - exact) ** 2)))


def fewest_iterations(run: Callable[[int], np.ndarray], exact: np.ndarray) -> int:
    low, high = 0, 1
    while error(run(high), exact) > ACCURACY:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error(run(middle), exact) > ACCURACY else (low, middle)
    return high


def loosest_tolerance(y: np.ndarray, exact: np.ndarray, **model: float) -> float:
    """tfdenoise is timed to its own stop, gap checks included."""
    tolerances = (4e-3 * 0.9**step for step in count())
    return next(t for t in tolerances if error(denoise(y, tol=t, **model), exact) <= ACCURACY)


def race(
    title: str, peer: Callable[[int], Work], ours: Callable[[int], Work], repeats: int = 5
) -> list[str]:
    """Each is asked for its work on one core, and on all."""
    cells = [title]
    for threads in (1, usable_cores()):
        theirs, own = fastest(peer(threads), ours(threads), repeats=repeats)
        cells.append(f"{theirs:.3g} s / {own:.3g} s = **{theirs / own:.1f}×**")
    return cells


def denoising(**options: object) -> Callable[[int], Work]:
    return lambda threads: partial(denoise, NOISY, threads=threads, **options)


def against_proxtv(lam: float) -> list[str]:
    if not find_spec("prox_tv"):
        return [f"proxTV, λ = {lam}", "skipped: prox-tv is not installed", ""]
    from prox_tv import tv1_2d

    y, exact = np.asfortranarray(NOISY), denoise(NOISY, lam=lam, tol=1e-7)
    iterations = fewest_iterations(lambda n: tv1_2d(y, lam, max_iters=n), exact)
    return race(
        f"proxTV `tv1_2d`, λ = {lam} ({iterations} iterations)",
        lambda threads: partial(tv1_2d, y, lam, n_threads=threads, max_iters=iterations),
        denoising(lam=lam, tol=loosest_tolerance(NOISY, exact, lam=lam)),
        repeats=25,
    )


def chambolle(y: np.ndarray, iterations: int) -> np.ndarray:
    return denoise_tv_chambolle(y, weight=0.07, eps=0, max_num_iter=iterations)


def against_chambolle() -> list[str]:
    exact = denoise(NOISY, lam=0.07, norm=2, tol=1e-7)
    iterations = fewest_iterations(partial(chambolle, NOISY), exact)
    return race(
        f"`denoise_tv_chambolle`, λ = 0.07 ({iterations} iterations)",
        lambda threads: partial(chambolle, NOISY, iterations),
        denoising(lam=0.07, norm=2, tol=loosest_tolerance(NOISY, exact, lam=0.07, norm=2)),
    )


def against_scripts(folder: Path) -> Iterator[list[str]]:
    files = folder / "in.png", folder / "out.png"
    Image.fromarray(as_bytes(NOISY)).save(files[0])
    y = as_bytes(NOISY) / 255
    exact = denoise(y, lam=0.07, norm=2, tol=1e-7)
    iterations = fewest_iterations(partial(chambolle, y), exact)
    tol = loosest_tolerance(y, exact, lam=0.07, norm=2)
    ours = command(*files, "--lam", 0.07, "--norm", 2, "--tol", tol, "-q", "--threads")
    early = error(denoise_tv_chambolle(y, weight=0.07), exact)
    for title, stopping in (
        ("at equal accuracy", f", eps=0, max_num_iter={iterations}"),
        (f"with its default stop, {early:.1f} levels off", ""),
    ):
        script = [sys.executable, "-c", SCRIPT.format(stopping=stopping), *files]
        yield race(
            f"The whole command against a scikit-image script {title}",
            lambda threads, script=script: partial(subprocess.run, script, check=True),
            lambda threads: partial(subprocess.run, [*ours, str(threads)], check=True),
        )


def rows() -> Iterator[list[str]]:
    yield from map(against_proxtv, (0.07, 0.2))
    yield against_chambolle()
    with tempfile.TemporaryDirectory() as folder:
        yield from against_scripts(Path(folder))
    yield race(
        "`--solver admm`, order 2, λ = 0.2, to the default gap",
        denoising(order=2, lam=0.2, solver="admm"),
        denoising(order=2, lam=0.2),
        repeats=1,
    )


if __name__ == "__main__":
    print_table(["Peer's time / tfdenoise's", "One core", f"{usable_cores()} cores"], rows())
