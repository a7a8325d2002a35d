"""The first stage of training: the noise's level, spectrum and origin, and how sure they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from tfdenoise.noise.estimator.inputs import CELL, network_inputs
from tfdenoise.noise.estimator.network import (
    TRAITS,
    Inputs,
    Local,
    Outputs,
    References,
    look,
    offer,
    pool,
)
from tfdenoise.noise.scales import SCALES, cell_means, doubled, halved
from tfdenoise.problem.patches.overlap import from_knots
from tfdenoise.problem.patches.transforms import SIDE, cosines, separable
from training.pages import Page
from training.simulator.tools import Array
from training.torch_layers import TorchLayers

FROM_KNOTS = torch.tensor(np.kron(from_knots(), from_knots()), dtype=torch.float32)
# There are few low frequencies, but they matter the most.
_WEIGHTS = 1 / (2 + np.hypot(*np.divmod(np.arange(SIDE * SIDE), SIDE)))
FREQUENCY_WEIGHTS = torch.tensor(_WEIGHTS / _WEIGHTS.sum(), dtype=torch.float32)
# Noise under this share of the local energy of the picture need not be measured.
NEGLIGIBLE = 3e-4


class Example(NamedTuple):
    """The inputs for one page, and the truth with the axes (1, rows, columns, components, ...).

    Attributes:
        variances: Of the noise in cells of half of `CELL`.
        spectra: For each scale, the squared DCT coefficients of the noise over its cell's variance.
        octaves: The energies of the true picture and of the noise, in four octaves.
        floor: The variance of the scene's own noise.
    """

    inputs: Inputs
    variances: Array
    spectra: list[Array]
    octaves: Array
    floor: Array
    traits: Array


def make_example(page: Page, random: Generator) -> Example:
    span = page.extremes.high - page.extremes.low
    noise = (page.noise / span).astype(np.float32)
    noise = np.concatenate([noise, np.zeros((3 - len(noise), *noise.shape[1:]), np.float32)])
    variances = cell_means(np.square(noise), CELL // 2)
    spectra, noise = [], noise[: len(page.noise)]
    for scale in range(SCALES):
        cell = max(CELL, SIDE << scale)
        levels = cell_means(variances[: len(noise)], 2 * cell // CELL)[..., np.newaxis] + 1e-30
        spectrum = _patch_energies(noise, cell >> scale, random) * 4**scale / levels
        spectra.append(np.moveaxis(spectrum.clip(0, 6e4), 0, 2)[np.newaxis].astype(np.float16))
        noise = halved(noise)
    return Example(
        network_inputs(page.noisy[:, np.newaxis], page.extremes),
        np.moveaxis(variances, 0, 2)[np.newaxis],
        spectra,
        np.stack([_by_octave(part / span) for part in (page.noisy - page.noise, page.noise)], -1),
        np.full((1, 1, 1, 1), (page.floor / span) ** 2, np.float32),
        np.array([[[[trait in page.traits for trait in TRAITS]]]], np.float32),
    )


def _by_octave(components: Array) -> Array:
    """The mean squares of a Laplacian pyramid in each cell."""
    values, energies = components.astype(np.float32), []
    for scale in range(4):
        half = halved(values)
        energies.append(cell_means(np.square(values - doubled(half, values.shape)), CELL >> scale))
        values = half
    padded = np.pad(np.stack(energies, -1), [(0, 3 - len(values)), (0, 0), (0, 0), (0, 0)])
    return np.moveaxis(padded, 0, 2)[np.newaxis]


def _patch_energies(noise: Array, cell: int, random: Generator) -> Array:
    """The patches are shifted, since the solver's do not keep to a JPEG's blocks either."""
    count, rows, columns = noise.shape
    top, left = random.integers(7, size=2)
    padded = np.pad(noise, [(0, 0), (3, 3), (3, 3)], "symmetric")
    patches = padded[:, top : top + rows, left : left + columns]
    patches = patches.reshape(count, rows // SIDE, SIDE, -1, SIDE).swapaxes(2, 3)
    flat = patches.reshape(*patches.shape[:3], -1) @ separable(cosines()).T.astype(np.float32)
    each = cell // SIDE
    return (
        np.square(flat).reshape(count, rows // cell, each, columns // cell, each, -1).mean((2, 4))
    )


def stacked(arrays: Sequence[Array], axis: int = 0) -> Tensor:
    return torch.from_numpy(np.concatenate(arrays, axis)).float()


def stacked_inputs(inputs: Sequence[Inputs]) -> Inputs:
    """Grey pages get chroma of 0, which the network sees just as it sees none."""
    pictures, energies, features, brightness = zip(*inputs, strict=True)
    return Inputs(
        [_in_colour(planes) for planes in zip(*pictures, strict=True)],
        [stacked(each) for each in zip(*energies, strict=True)],
        stacked(features),
        stacked(brightness),
    )


def _in_colour(planes: Sequence[Array]) -> Tensor:
    return stacked([np.pad(p, [(0, 3 - len(p)), (0, 0), (0, 0), (0, 0)]) for p in planes], 1)


def run(net: TorchLayers, inputs: Inputs, absent: Tensor | float = 0) -> tuple[Local, Outputs]:
    """Each page's own cells are its references."""
    local = look(net, inputs)
    references = References(*(part.flatten(1, 2) for part in offer(net, local)))
    return local, pool(net, local, references, absent)


def loss(net: TorchLayers, examples: Sequence[Example], random: Generator) -> dict[str, Tensor]:
    inputs = stacked_inputs([example.inputs for example in examples])
    local, out = run(net, inputs, _absent(inputs.brightness.shape, random))
    fine = stacked([example.variances for example in examples])
    variances = _pooled(fine)
    floor = stacked([e.floor for e in examples]) + NEGLIGIBLE * inputs.energies[-1][..., None]
    truth, lowest = torch.log(variances + floor), torch.log(floor)
    # The first component holds most of the picture.
    shares = torch.tensor(
        [[1, *[0.4 if len(e.inputs.pictures[0]) > 1 else 0.01] * 2] for e in examples]
    )
    shares = shares[:, None, None]

    def distance(levels: Tensor, truth: Tensor, lowest: Tensor) -> Tensor:
        """Absolute errors make it answer with the median where it cannot tell."""
        error = torch.logaddexp(levels, lowest) - truth
        return torch.sqrt(error * error + 0.01)

    def shortfall(levels: Tensor) -> Tensor:
        """Under the floor the distance is level. Without this, a wrong "clean" would stay."""
        return (0.03 + 0.6 * variances / (variances + 4 * floor)) * functional.softplus(
            lowest - 1 - levels
        )

    errors = distance(out.levels, truth, lowest)
    # A coarse error of the level is not held against the finer cells or the spectrum again.
    true_levels = torch.log(variances + 1e-3 * floor)
    excused = out.levels + functional.softshrink(true_levels - out.levels, 0.7).detach()
    present = shares * variances / (variances + 4 * floor)
    fine_truth = torch.log(fine + _doubled(floor))
    fine_errors = distance(_doubled(excused) + local.fine, fine_truth, _doubled(lowest))
    shapes = out.shapes.unflatten(-1, (3, SCALES, -1)) + (excused - true_levels)[..., None, None]
    spectrum = torch.zeros(())
    for scale, weight in enumerate((1.5, 0.5, 0.25)):
        padded = [
            np.pad(e.spectra[scale], [(0, 0)] * 3 + [(0, 3 - e.spectra[scale].shape[3]), (0, 0)])
            for e in examples
        ]
        knots, counted = shapes[..., scale, :], present
        if scale == 2:
            knots, counted = _pooled(knots), _pooled(present)
        deviance = _deviance(knots @ FROM_KNOTS, stacked(padded))
        spectrum = spectrum + weight * (counted * (deviance @ FREQUENCY_WEIGHTS)).mean()
    picture, noise = stacked([example.octaves for example in examples]).unbind(-1)
    noise = noise + (variances / 100 + floor / 10)[..., None] / 4 ** torch.arange(4)
    ratios = torch.log(1 / (noise / (picture + 1e-30) + 0.02) + 0.01)
    signal = functional.smooth_l1_loss(out.signal.unflatten(-1, (3, 4)), ratios, reduction="none")
    traits = stacked([example.traits for example in examples]).expand_as(out.traits)
    return {
        "level": (shares * errors).mean(),
        "local": 0.3 * (shares * distance(local.levels, truth, lowest)).mean(),
        "shortfall": (shares * (shortfall(out.levels) + 0.3 * shortfall(local.levels))).mean(),
        "fine": 0.5 * (_doubled(present) * fine_errors).mean(),
        "spectrum": spectrum,
        "signal": 0.2 * (shares * signal.mean(-1)).mean(),
        "sureness": 0.1 * (shares * _deviance(out.errors, errors.detach())).mean(),
        "traits": 0.4 * functional.binary_cross_entropy_with_logits(out.traits, traits),
    }


def _deviance(logarithms: Tensor, energies: Tensor) -> Tensor:
    """Minus the Gaussian log-likelihood, up to a constant, and linear far out in its tail."""
    excess = torch.log(energies + 1e-3) - functional.softplus(logarithms + 6.9) + 6.9
    near = excess.clamp(max=2.5)
    return torch.exp(near) * (1 + (excess - near) / 3) - excess - 1


def _absent(shape: tuple[int, ...], random: Generator) -> Tensor:
    """Hide some references. In a large picture, a cell's neighbours are seldom among them."""
    pages, rows, columns = shape
    hidden = random.random((pages, rows, columns)) < random.uniform(0, 0.5, (pages, 1, 1))
    for page in hidden[: pages // 3]:
        np.rot90(page, int(random.integers(4)))[: random.integers(rows // 2 + 2)] = True
    return torch.from_numpy(-1e4 * hidden.reshape(pages, 1, 1, -1)).float()


def _pooled(x: Tensor) -> Tensor:
    return x.unflatten(2, (-1, 2)).unflatten(1, (-1, 2)).mean((2, 4))


def _doubled(x: Tensor) -> Tensor:
    return x.repeat_interleave(2, 1).repeat_interleave(2, 2)
