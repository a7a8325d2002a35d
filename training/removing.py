"""The second stage of training: how much to remove.

The best amount is not the true level. Correlated noise and smooth scenes need more, and fine
texture or an unsure estimate less. So the real solver runs on simulated pages at a few strengths,
and a small head learns the strength with the least error for each cell, component and band.
"""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor
from torch.utils.data import DataLoader

from tfdenoise.imaging.auto.cascade import Cascade, Effort, make_layers
from tfdenoise.imaging.auto.effort import THOROUGH
from tfdenoise.imaging.auto.motion import link_slices
from tfdenoise.noise.estimator.inputs import CELL, Range, network_inputs
from tfdenoise.noise.estimator.layers import ArrayLayers, prepared
from tfdenoise.noise.estimator.maps import NoiseMap
from tfdenoise.noise.estimator.network import References, look, offer, pool, removal
from tfdenoise.noise.estimator.running import as_map
from tfdenoise.noise.scales import SCALES, blurred, cell_sums, halved
from tfdenoise.noise.summary import has_smooth_colour
from tfdenoise.problem.patches.overlap import log_spectra
from tfdenoise.solvers.options import SolveOptions
from training.pages import SIDE, Page, make_page
from training.simulator.scenes import Photographs
from training.simulator.tools import Array, rms
from training.torch_layers import TorchLayers

# Factors on the deviation. The first is so small that it is taken to remove nothing. They are dense
# under 1, where the error falls steeply. A coarser grid moves the best factor up by a tenth.
STRENGTHS = (0.1, 0.45, 0.7, 0.86, 1.0, 1.18, 1.5, 2.1, 3.2)
# Pages are solved together, as the slices of one block. The cells of a page tell much the same, so
# only a square of this many cells a side is solved, and the time goes into more pages.
LOT, CELLS = 24, 5
EPOCHS, BATCH = 16, 96
# The head would learn its pages by heart without this decay, and this noise on its inputs.
WEIGHT_DECAY, INPUT_NOISE = 0.2, 0.08
# Clean pages count by what they lose beyond this many times their own noise.
CLEAN_TOLERANCE = 4.0
# Without a limit on the factor by which an error can fall, blank pages would decide everything.
LARGEST_GAIN = 10.0


def label_lot(
    photographs: Photographs, weights: dict[str, Array], seed: int, numbers: list[int]
) -> dict[str, Array]:
    """Each cell's hidden state, and its squared errors by component, band and strength.

    The first page teaches that a photograph's faint grain may be wanted, as it may be texture.
    """
    random, net = np.random.default_rng([seed, *numbers, 3]), ArrayLayers(1, weights)
    pages = [
        _in_noise_units(make_page(photographs, random, grey=numbers[0] % 2 == 0, grainy=n == 0))
        for n in range(LOT)
    ]
    states, maps = zip(*(_measured(net, page) for page in pages), strict=True)
    cells = [
        slice(first, first + CELLS) for first in random.integers(SIDE // CELL - CELLS + 1, size=2)
    ]
    box = [slice(CELL * span.start, CELL * span.stop) for span in cells]
    noise = NoiseMap.joined(maps, 1)[:, :, *cells]
    y = np.stack([page.noisy[:, *box] for page in pages], 1)
    truth = y - np.stack([page.noise[:, *box] for page in pages], 1)
    shapes = np.exp(log_spectra(noise.shapes)).mean(axis=(2, 3))
    smooth = np.array([has_smooth_colour(each) for each in shapes.swapaxes(0, 1)])
    results = np.repeat(y[np.newaxis], len(STRENGTHS), 0)
    for half_size in set(smooth.tolist()):
        some, effort = smooth == half_size, THOROUGH._replace(radius=7, half_size_colour=half_size)
        for result, strength in zip(results[1:], STRENGTHS[1:], strict=True):
            result[:, some] = _solved(y[:, some], noise[:, some], strength, effort)
    errors = np.stack([_by_band(result - truth) for result in results], -1)
    # Half-size colour has its middle frequencies from the second scale.
    errors[1:, smooth, :, :, 2] += errors[1:, smooth, :, :, 1]
    errors[1:, smooth, :, :, 1] = 0
    errors = np.pad(errors, [(0, 3 - len(y)), *[(0, 0)] * 5])
    floors = [
        np.hypot(p.floor, rms(p.noise) / LARGEST_GAIN)
        if p.noise.any()
        else CLEAN_TOLERANCE * p.floor
        for p in pages
    ]
    return {
        "states": np.concatenate(states)[:, *cells].astype(np.float16),
        "errors": np.moveaxis(errors, 0, 3).astype(np.float32),
        "floors": np.square(floors, dtype=np.float32) * y[:, 0].size,
    }


def _in_noise_units(page: Page) -> Page:
    unit = rms(page.noise) + page.floor
    noisy, noise = ((values / unit).astype(np.float32) for values in page[:2])
    extremes = Range(page.extremes.low / unit, page.extremes.high / unit)
    return Page(noisy, noise, extremes, page.floor / unit, page.traits)


def _measured(net: ArrayLayers, page: Page) -> tuple[Array, NoiseMap]:
    inputs = network_inputs(page.noisy[:, np.newaxis], page.extremes)
    local = look(net, inputs)
    out = pool(net, local, References(*(p.reshape(-1, p.shape[-1]) for p in offer(net, local))))
    none = np.zeros((*out.state.shape[:3], 12), np.float32)
    return out.state, as_map(local, out, none, inputs.energies[-1], page.extremes)[
        : len(page.noisy)
    ]


def _solved(y: Array, noise: NoiseMap, strength: float, effort: Effort) -> Array:
    whole = (slice(0, CELLS * CELL),) * 2
    layers = make_layers(y.copy(), [whole] * SCALES, noise, [strength] * len(y))
    cascade = Cascade(effort=effort, options=SolveOptions(tol=5e-3), threads=1)
    return cascade.denoise(layers, link_slices(y[0], y.shape[1], 0, 0))


def _by_band(errors: Array) -> Array:
    """The sums of squares in each cell, split where the cascade hands over between its scales."""
    half = halved(errors)
    low = blurred(half, THOROUGH.handover)
    lowest = blurred(halved(low), THOROUGH.handover)
    below = [(errors, 0), (half, 1), (low, 1), (lowest, 2)]
    sums = [cell_sums(np.square(values), CELL >> scale) * 4**scale for values, scale in below]
    return -np.diff(np.stack(sums, -1), append=0)


def train_removal(
    photographs: Photographs, net: TorchLayers, seed: int, lots: int, folder: Path
) -> None:
    """Adds the head's weights to `net`. Lots that are in `folder` already are not solved again."""
    paths = [folder / f"lot-{number}.npz" for number in range(lots)]
    todo = [number for number, path in enumerate(paths) if not path.exists()]
    label = partial(label_lot, photographs, prepared(net.arrays()), seed)
    for number, lot in zip(todo, DataLoader(todo, num_workers=2, collate_fn=label), strict=True):
        np.savez(draft := folder / "draft.npz", **lot)
        draft.replace(paths[number])
        if (number + 1) % 100 == 0:
            print(f"Solved {number + 1} of {lots} lots of pages.", flush=True)
    states, errors, floors = (
        torch.from_numpy(np.concatenate([np.load(path)[name] for path in paths]))
        for name in ("states", "errors", "floors")
    )
    torch.manual_seed(seed)
    removal(net, states[:1].float())
    head = [weight for name, weight in net.weights.items() if name.startswith("removal")]
    optimiser = torch.optim.AdamW(head, weight_decay=WEIGHT_DECAY)
    steps = EPOCHS * len(states) // BATCH + 1
    rates = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=steps + 10)
    spreads = INPUT_NOISE * states[:2000].float().std((0, 1, 2))
    for _ in range(steps):
        some = torch.randint(len(states), (BATCH,))
        jitter = spreads * torch.randn(BATCH, 1, 1, len(spreads))
        _loss(removal(net, states[some] + jitter), errors[some], floors[some]).backward()
        torch.nn.utils.clip_grad_norm_(head, 0.3)
        optimiser.step()
        optimiser.zero_grad()
        rates.step()
    with torch.no_grad():
        chosen = removal(net, states[:2000].float())
        before, after = (_loss(r, errors[:2000], floors[:2000]) for r in (0 * chosen, chosen))
    print(f"Choosing the amount gains {4.343 * (before - after):.2f} dB on the training pages.")


def _loss(chosen: Tensor, errors: Tensor, floors: Tensor) -> Tensor:
    """The mean logarithm of a page's error, as in PSNR. Doing harm counts twice."""
    grid, size = 2 * np.log(STRENGTHS), 200
    table = torch.tensor(
        CubicSpline(grid, np.eye(len(grid)), bc_type="natural")(
            np.linspace(grid[0], grid[-1], size)
        )
    ).float()
    place = ((chosen.unflatten(-1, (3, 4)) - grid[0]) / np.ptp(grid) * (size - 1)).clamp(
        0, size - 1.001
    )
    first = place.detach().long()
    # Errors span decades, so a spline overshoots unless it runs through their logarithms.
    errors = errors.clamp(min=0) + (floors / errors[0, ..., 0].numel()).reshape(-1, 1, 1, 1, 1, 1)
    below, above = ((table[first + step] * errors.log()).sum(-1) for step in (0, 1))
    after = torch.lerp(below, above, place - first).exp()
    ratios = torch.log(after.flatten(1).sum(1) / errors[..., 0].flatten(1).sum(1))
    return (ratios + ratios.relu()).mean()
