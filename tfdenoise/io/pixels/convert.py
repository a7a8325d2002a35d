"""Conversions of depth and colour. Each takes samples with the channels last."""

from typing import Any

import numpy as np

from tfdenoise.problem.solution import Array


def rescale(
    low: float, high: float, dtype: np.dtype[Any], samples: Array, *, top: int | None = None
) -> Array:
    """Spread `low` to `high` over an unsigned type, up to `top` or in whole. NaN becomes 0."""
    top = top or np.iinfo(dtype).max
    with np.errstate(over="ignore"):
        scaled = (samples.astype(np.float64) - low) * (top / (high - low))
    return np.rint(np.clip(np.nan_to_num(scaled, copy=False), 0, top)).astype(dtype)


def cast(dtype: np.dtype[Any], samples: Array) -> Array:
    return samples.astype(dtype)


def scaled(slope: float, intercept: float, samples: Array) -> Array:
    """As doubles if the samples are, and else in single precision."""
    values = samples.astype(np.float64) * slope + intercept
    return values if samples.dtype == np.float64 else values.astype(np.float32)


def invert(full_scale: float, samples: Array) -> Array:
    return ~samples if samples.dtype.kind == "i" else whitest(samples.dtype, full_scale) - samples


def whitest(dtype: np.dtype[Any], full_scale: float) -> Any:
    """The value of white, and of opaque."""
    return dtype.type(
        full_scale if dtype.kind == "f" else min(int(full_scale), np.iinfo(dtype).max)
    )


def grey_to_rgb(samples: Array) -> Array:
    return samples.repeat(3, axis=-1)


def cmyk_to_rgb(icc: bytes | None, samples: Array) -> Array:
    """To sRGB through the profile; without a usable one, as ideal inks."""
    if icc:
        import imagecodecs

        try:
            return imagecodecs.cms_transform(
                np.ascontiguousarray(samples).reshape(1, -1, 4),
                icc,
                imagecodecs.cms_profile("srgb"),
                colorspace="cmyk",
                outcolorspace="rgb",
            ).reshape(*samples.shape[:-1], 3)
        except imagecodecs.CmsError:
            pass
    top = np.iinfo(samples.dtype).max
    light = top - samples.astype(np.float64)
    return np.rint(light[..., :3] * light[..., 3:] / top).astype(samples.dtype)


def flatten(background: float, full_scale: float, samples: Array, alpha: Array) -> Array:
    shown = background + (samples - background) * (alpha / full_scale)
    return (shown if samples.dtype.kind == "f" else np.rint(shown)).astype(samples.dtype)


def premultiply(full_scale: float, samples: Array, alpha: Array) -> Array:
    return _times(samples, _opacity(alpha, full_scale), full_scale)


def unpremultiply(full_scale: float, samples: Array, alpha: Array) -> Array:
    return _times(samples, 1 / _opacity(alpha, full_scale), full_scale)


def _opacity(alpha: Array, full_scale: float) -> Array:
    """1 where nothing is visible, so that those samples pass through both ways."""
    return np.where(alpha > 0, alpha.astype(np.float64) / whitest(alpha.dtype, full_scale), 1)


def _times(samples: Array, factor: Array, full_scale: float) -> Array:
    product = samples * factor
    if samples.dtype.kind != "f":
        low = np.iinfo(samples.dtype).min
        product = np.clip(np.rint(product), low, whitest(samples.dtype, full_scale))
    return product.astype(samples.dtype)
