"""The network's architecture, written once for NumPy and for PyTorch.

Learned filters give the energy of the picture in many bands, at three scales. Convolutions turn
those into a first estimate for each cell. Where texture hides the noise, that estimate is poor. So
each cell then attends to reference cells from all over the page, and can take the level of those
that are confident, of like brightness, and in agreement with it.

Arrays have the axes (slices, rows, columns, channels). Levels are logarithms of a variance.
"""

from typing import Any, NamedTuple, Protocol

from tfdenoise.problem.patches.overlap import KNOTS

# The origins of the noise that the network is taught to recognise. They mostly choose words: where
# a wrong answer would move the picture's brightness, the survey measures the physics instead.
TRAITS = ("photons", "multiplicative", "logarithmic", "tone curve", "smoothed", "compressed")

# So many filters see the first component, and so many each of the others.
FILTERS = {"first": 24, "others": 8}

Tensor = Any


class Layers(Protocol):
    """The operations with weights. `xp` is the array library, NumPy or PyTorch."""

    @property
    def xp(self) -> Any: ...

    def convolve(
        self,
        name: str,
        x: Tensor,
        width: int,
        *,
        side: int = 1,
        relu: bool = False,
        plus: Tensor | None = None,
    ) -> Tensor:
        """To `width` channels. A side of 3 pads with zeros, and one of 2 has a stride of 2.

        `plus` is added to the result, and may be overwritten.
        """

    def bands(self, name: str, picture: Tensor, units: Tensor, gain: float) -> Tensor:
        """For one or three components, the responses of filters of 6×6 pixels, by 4×4 cell.

        `band_features` says how they are scaled by `units` and `gain`.
        """

    def product(self, a: Tensor, b: Tensor) -> Tensor:
        """The matrix product of the channels of a with b."""


class Inputs(NamedTuple):
    """Arrays with the axes (slices, rows, columns), and more where stated.

    Attributes:
        pictures: For each scale, the components over the range, which come first.
        energies: For each scale, the local mean square of the detail, in cells of 4×4 of its
            pixels. The network works relative to these.
        features: For cells of 4×4 pixels, with the features last.
        brightness: From 0 to 1, for the coarsest cells.
    """

    pictures: list[Tensor]
    energies: list[Tensor]
    features: Tensor
    brightness: Tensor


class Local(NamedTuple):
    """What is known of each cell from its surroundings alone.

    Attributes:
        state: The hidden features.
        levels: The first estimate for each component.
        fine: The levels of cells of half the side, relative to the cell that they are in.
        brightness: With one channel.
    """

    state: Tensor
    levels: Tensor
    fine: Tensor
    brightness: Tensor


class References(NamedTuple):
    """What cells offer to the others."""

    keys: Tensor
    values: Tensor


class Outputs(NamedTuple):
    """The network's answer for each cell.

    Attributes:
        levels: Of a pixel, for each of three components.
        errors: The logarithms of their mean absolute errors: how unsure the network is.
        shapes: The spectra over the level, by component, scale and knot.
        traits: The log-odds of `TRAITS`.
        signal: The logarithm of the true picture's energy over the noise's, by component and
            octave. Learning it lets the network tell a blank wall from faint texture.
        state: The hidden features, from which `removal` follows.
    """

    levels: Tensor
    errors: Tensor
    shapes: Tensor
    traits: Tensor
    signal: Tensor
    state: Tensor


def look(net: Layers, inputs: Inputs) -> Local:
    """The convolutional part. It sees about 80 pixels in each direction."""
    xp = net.xp

    def bands(scale: int) -> Tensor:
        return net.bands(f"bands{scale}", inputs.pictures[scale], inputs.energies[scale], 4**scale)

    x = net.convolve("in", xp.concatenate([bands(0), inputs.features], -1), 64, relu=True)
    x = _block(net, "4", net.convolve("narrow", x, 32), 48, 3)
    x = net.convolve("down8", x, 56, side=2, plus=net.convolve("in8", bands(1), 56))
    x = finer = _block(net, "8b", _block(net, "8a", x, 64, 3), 112, 1)
    x = net.convolve("down16", x, 96, side=2, plus=net.convolve("in16", bands(2), 96))
    x = _block(net, "16c", _block(net, "16b", _block(net, "16a", x, 96, 3), 96, 3), 192, 1)
    finer = net.convolve("skip", finer, 32) + _unfolded(net.convolve("up", x, 4 * 32))
    fine = net.convolve("fine.out", xp.clip(finer, 0, None), 3)
    # Levels that are far under the local amplitude are all alike, so they are drawn together.
    relative = 2 * net.convolve("first.out", x, 3)
    relative = xp.clip(xp.maximum(relative, relative / 10 - 8), -14, 6)
    levels = relative + xp.log(inputs.energies[-1])[..., None]
    state = xp.concatenate([x, relative / 3], -1)
    return Local(state, levels, fine, inputs.brightness[..., None])


def offer(net: Layers, local: Local) -> References:
    xp, place = net.xp, _coordinates(net, local)
    keys = xp.concatenate([net.convolve("key", local.state, 12), place, place * place], -1)
    extras = [local.levels, place, place * place]
    return References(keys, xp.concatenate([net.convolve("value", local.state, 25), *extras], -1))


def pool(net: Layers, local: Local, references: References, bias: Tensor = 0) -> Outputs:
    """The references have the axes ([slices,] cells, channels). `bias` is added to their scores."""
    xp, place = net.xp, _coordinates(net, local)
    messages, changes = [local.state], []
    for head in ("a", "b"):
        # A score falls with the squared distance in level and brightness, at a learned rate.
        query = net.convolve(f"query.{head}.out", local.state, 16)
        slope, sharpness = query[..., 12:14], xp.exp(xp.clip(query[..., 14:], -6, 3))
        query = xp.concatenate([query[..., :12], 2 * sharpness * place + slope, -sharpness], -1)
        scores = net.product(query, references.keys.swapaxes(-1, -2)) + bias
        weights = xp.exp(xp.clip(scores - xp.amax(scores, -1)[..., None], -30, 0))
        mean = net.product(weights / weights.sum(-1)[..., None], references.values)
        changes.append(mean[..., 25:28] - local.levels)
        centre = mean[..., 28:30]
        spread = xp.log(xp.clip(mean[..., 30:] - centre * centre, 0, None) + 0.02) / 2
        messages += [mean[..., :25], xp.tanh(changes[-1] / 2), xp.tanh(centre - place), spread]
    x = net.convolve("join", xp.concatenate(messages, -1), 128)
    x = _block(net, "pooled.b", _block(net, "pooled.a", x, 192, 1), 128, 1)
    out = net.convolve("level.out", x, 12 + len(TRAITS))
    a, b = (xp.exp(xp.clip(out[..., first : first + 3], -15, 15)) for first in (0, 3))
    levels = local.levels + (a * changes[0] + b * changes[1]) / (1 + a + b) + out[..., 6:9]
    shapes = net.convolve("shape.out", x, 9 * len(KNOTS) ** 2)
    signal = 2 * net.convolve("signal.out", x, 12)
    known = [xp.tanh((levels - local.levels) / 2), xp.tanh(out[..., 9:] / 3), xp.tanh(signal / 5)]
    state = xp.concatenate([x, local.state, *known], -1)
    return Outputs(levels, out[..., 9:12], shapes, out[..., 12:], signal, state)


def removal(net: Layers, state: Tensor) -> Tensor:
    """How much to remove: the logarithm of a factor on the variance, by component and band.

    The four bands are the high and the low frequencies of the finest scale, and the other scales.
    """
    x = net.convolve("removal.in", state, 64, relu=True)
    x = net.convolve("removal.out", net.convolve("removal.middle", x, 64, relu=True), 12)
    return 3.3 * net.xp.tanh(x + 0.313) - 1  # From 0.12 to 3.2 times the deviation, and 1 at x = 0.


def band_features(xp: Any, energies: Tensor, signed: Tensor, units: Tensor, gain: float) -> Tensor:
    """From the means of r² for all filters' responses r, and of r·|r| for the first few.

    The first become logarithms, and the second skews. `units` are the cells' local energies.
    """
    units = units[..., None]
    logarithms = xp.log(energies * (gain / units) + 1e-4) / 2 + 0.5
    skews = signed / (energies[..., : signed.shape[-1]] + 1e-4 * units)
    return xp.concatenate([logarithms, skews], -1)


def _block(net: Layers, name: str, x: Tensor, width: int, side: int) -> Tensor:
    hidden = net.convolve(f"{name}.in", x, width, side=side, relu=True)
    return net.convolve(f"{name}.out", hidden, x.shape[-1], plus=x)


def _unfolded(x: Tensor) -> Tensor:
    """From four groups of channels to twice the rows and columns."""
    slices, rows, columns, _ = x.shape
    x = x.reshape(slices, rows, columns, 2, -1).swapaxes(2, 3)
    return x.reshape(slices, 2 * rows, 2 * columns, -1)


def _coordinates(net: Layers, local: Local) -> Tensor:
    """The level and the brightness, both near 0 so that their squares keep their digits."""
    return net.xp.concatenate([local.levels[..., :1] / 2 + 4, 4 * local.brightness - 2], -1)
