"""Writes the sample pictures, clean and with seeded noise. README.md gives the credits."""

from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

# Each picture, and its noise level in grey levels.
SAMPLES = {
    "camera": (data.camera(), 25.5),
    "astronaut": (data.astronaut()[20:276, 90:346], 25),
    "cat": (data.chelsea()[40:240, 100:380], 15),
}

if __name__ == "__main__":
    folder = Path(__file__).parent
    for seed, (name, (clean, sigma)) in enumerate(SAMPLES.items()):
        noisy = clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape)
        for suffix, pixels in (("", clean), ("_noisy", noisy.round().clip(0, 255))):
            Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{name}{suffix}.png")
