"""From denoised, encoded values back to a channel whose local means are right."""

import numpy as np

from tfdenoise.noise.channel import Channel
from tfdenoise.noise.scales import SCALES, blurred, cell_sums, doubled
from tfdenoise.problem.solution import Array


def restored(channel: Channel, encoded: Array, given: Array, missing: Array | None) -> Array:
    """In pixel units, from the denoised and the `given` samples. Missing ones stay as they are."""
    data = channel.standardise(given)
    if missing is not None:
        np.copyto(data, channel.decode(encoded), where=missing)
    result = channel.restore(_decoded(channel, encoded, data))
    known = given if missing is None else given[~missing]
    if known.size:  # No result lies beyond the data, so none is negative unless it is.
        np.clip(result, known.min(), known.max(), out=result)
    if missing is not None:
        np.copyto(result, given, where=missing, casting="unsafe")
    return result


def _decoded(channel: Channel, encoded: Array, data: Array) -> Array:
    """Standardised values, given the standardised `data` that was denoised."""
    values = channel.decode(encoded.astype(data.dtype, copy=False))
    ones = np.broadcast_to(data.dtype.type(1), data.shape)
    if steep := channel.stabiliser:
        # The mean of the images is not the image of the mean. The first step mends that where the
        # noise is weak too. The second hands back what flux is left, where it is least certain.
        np.maximum(values, floor := data.min(), out=values)
        deviations = steep.deviation(values) / steep.deviation(np.zeros(1, data.dtype))
        values += deviations * _local_ratio((data - values) / deviations, ones)
        variances = np.square(deviations, out=deviations)
        for _ in range(2):  # Lifting what the first pass left under the floor adds flux again.
            np.maximum(values, floor, out=values)
            values += variances * _local_ratio(data - values, variances)
    if channel.biases:
        squares = _local_ratio(np.square(data - values), ones)
        deviations = np.sqrt(np.maximum(squares, 1e-30, out=squares), out=squares)
        for bias in channel.biases:
            bias.undo(values, deviations)
    return values


def _local_ratio(above: Array, below: Array) -> Array:
    """The ratio of sums in a Gaussian window, whose deviation is 11 pixels."""
    top, bottom = (blurred(cell_sums(values, 2**SCALES), 4) for values in (above, below))
    ratio = top / bottom
    for left in reversed(range(SCALES)):
        ratio = doubled(ratio, tuple(-(-size >> left) for size in above.shape))
    return ratio
