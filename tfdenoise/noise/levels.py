"""The noise's level by brightness and by place, which are measured in turns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tfdenoise.noise.brightness import MARGIN, Curve, measure_curve, stabiliser
from tfdenoise.noise.model import Channel
from tfdenoise.noise.patches import Patches, transformed
from tfdenoise.noise.place import EVEN, Field, measure_field
from tfdenoise.problem.patches.transforms import SIDE
from tfdenoise.problem.solution import Array

# In a clean picture the profiles would follow its textures. So they are believed only if the cells
# look this much like noise: noisy pictures reach 0.55 to 0.95, and clean ones seldom 0.4...
SURE_ENOUGH = 0.47
# ... or if the variance spans this factor, where one level cannot be right.
VAST_RANGE = 1e4
# A field that varies by less than this factor is chance.
SLIGHT_RANGE = 1.3
# A variance that rises by less than this factor is left to the filters, which do 0.1 dB better on
# it than after a transform.
STEEP_RISE = 6.0


class Levels(NamedTuple):
    """The channels, with their stabilisers, units and curves, and the field."""

    channels: list[Channel]
    field: Field


def measure_levels(
    channels: list[Channel],
    patches: Patches,
    usable: Array,
    extent: tuple[int, ...],
    *,
    linear: bool,
) -> Levels:
    """From standardised patches. `usable` marks those of each channel that may hold noise."""
    live, some = np.flatnonzero(usable.any(axis=1)).tolist(), np.flatnonzero(usable.any(axis=0))
    coefficients = transformed(patches.pixels)
    channels = list(channels)

    def brightness(c: int, chosen: Array) -> Array:
        return coefficients[c, chosen, 0].astype(np.float64) / SIDE

    def black(c: int) -> float:
        return -np.inf if channels[c].stabiliser else channels[c].standard_floor

    def curves_under(field: Field) -> tuple[list[Curve], tuple[float, ...]]:
        local = field.at(patches.places).astype(coefficients.dtype)[:, np.newaxis]
        energies = (np.square(coefficients[c, usable[c]]) / local[usable[c]] for c in live)
        pairs = (
            measure_curve(brightness(c, usable[c]), energy, black(c), patches.novelty)
            for c, energy in zip(live, energies, strict=True)
        )
        found, sure = zip(*pairs, strict=True)
        return list(found), sure

    def field_under(curves: list[Curve]) -> tuple[Field, float]:
        energy: Array = np.zeros_like(coefficients[0, some])
        for c, curve in zip(live, curves, strict=True):
            energy += np.square(coefficients[c, some]) / curve.at(brightness(c, some))[:, None]
        return measure_field(energy, patches.places[some], extent, patches.novelty)

    curves, sure = curves_under(EVEN)
    field, field_sure = field_under(curves)
    uneven = _matters(field, field_sure)
    if uneven or extent[0] > 1:
        # Brightness often goes with place, so the curves may have taken up a part of the field.
        alone, alone_sure = field_under([curve.levelled(0) for curve in curves])
        if _matters(alone, alone_sure) and _are_level(under := curves_under(alone)):
            uneven, (curves, sure) = True, under
        elif uneven:
            curves, sure = curves_under(field)
    vast = any(curve.variances.max() > VAST_RANGE * curve.variances.min() for curve in curves)
    if np.mean(sure) < SURE_ENOUGH and not vast:
        curves = [curve.levelled(0.25) for curve in curves]
    steepen = not linear and max(curve.rise for curve in curves) > STEEP_RISE
    for c, curve in zip(live, curves, strict=True):
        if steepen and (steep := stabiliser(curve)):
            channels[c] = replace(channels[c], stabiliser=steep)
            coefficients[c] = transformed(steep.forward(patches.pixels[c]))
    if steepen:
        # Fine texture grows with the signal too, and a field would take it for more noise.
        field, curves = EVEN, [c.levelled(0.5, MARGIN) for c in curves_under(EVEN)[0]]
    else:
        field = field_under(curves)[0] if uneven else EVEN
    for c, curve in zip(live, curves, strict=True):
        channels[c] = _with_curve(channels[c], curve, brightness(c, usable[c]))
    return Levels(channels, field)


def _matters(field: Field, sure: float) -> bool:
    return (
        sure > SURE_ENOUGH and SLIGHT_RANGE < field.factors.max() / field.factors.min() < VAST_RANGE
    )


def _are_level(found: tuple[list[Curve], tuple[float, ...]]) -> bool:
    lower, upper = np.transpose([np.quantile(curve.variances, [0.2, 0.8]) for curve in found[0]])
    return bool(np.all(upper < SLIGHT_RANGE * lower))


def _with_curve(channel: Channel, curve: Curve, brightness: Array) -> Channel:
    """In the unit that gives the curve a mean of 1 over patches of this brightness."""
    variances = curve.at(brightness)
    unit = float(np.sqrt(variances.mean()))
    if steep := channel.stabiliser:
        variances = variances * steep.deviation(steep.back(brightness)) ** 2
    channel = replace(channel, curve=curve).in_unit(unit)
    return replace(channel, deviation=float(np.sqrt(variances.mean())))
