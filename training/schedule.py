"""The loop of the first stage, with its supply of pages and its checkpoints."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader

from training.measuring import Example, loss, make_example
from training.pages import make_page
from training.simulator.scenes import Photographs
from training.torch_layers import Optimiser, TorchLayers

# A page takes nearly as long to simulate as to learn from, so each is used twice on average.
BATCH, FRESH, KEPT = 8, 4, 1000
RATE, WARM_UP, DECAY_SHARE = 0.0035, 100, 0.85
CHECKPOINT_EVERY = 500


def fresh_examples(photographs: Photographs, seed: int, steps: list[int]) -> list[Example]:
    random = np.random.default_rng([seed, *steps])
    pages = (make_page(photographs, random, grey=n % 2 == 0) for n in range(FRESH))
    return [make_example(page, random) for page in pages]


def batches(photographs: Photographs, seed: int, steps: range) -> Iterator[list[Example]]:
    """Each depends on the seed and its step alone, so that a resumed run gets the same."""
    numbers = range(steps.start, steps.stop + KEPT // FRESH - 1)
    make = partial(fresh_examples, photographs, seed)
    kept: deque[Example] = deque(maxlen=KEPT)
    supply = DataLoader(numbers, num_workers=1, collate_fn=make, prefetch_factor=16)
    for number, fresh in zip(numbers, supply, strict=True):
        kept.extend(fresh)
        if len(kept) == KEPT:
            picks = np.random.default_rng([seed, number, 1]).choice(KEPT - FRESH, BATCH - FRESH)
            yield [*fresh, *(kept[pick] for pick in picks)]


def train_measuring(
    photographs: Photographs, seed: int, steps: int, checkpoint: Path
) -> TorchLayers:
    """Goes on from the checkpoint, if there is one."""
    torch.manual_seed(seed)
    net, done = TorchLayers(), 0
    loss(
        net, fresh_examples(photographs, seed, [0]), np.random.default_rng(0)
    )  # Makes the weights.
    optimiser = Optimiser(net.weights)
    if checkpoint.exists():
        done = _restore(torch.load(checkpoint), net, optimiser)
    totals: Counter[str] = Counter()
    began, todo = time.perf_counter(), range(done, steps)
    for step, batch in zip(todo, batches(photographs, seed, todo), strict=False):
        terms = loss(net, batch, np.random.default_rng([seed, step, 2]))
        torch.stack(list(terms.values())).sum().backward()
        optimiser.step(RATE * min((step + 1) / WARM_UP, 1, (1 - step / steps) / DECAY_SHARE))
        totals.update({name: term.item() for name, term in terms.items()} | {"steps": 1})
        if (step + 1) % CHECKPOINT_EVERY == 0 or step + 1 == steps:
            state = (step + 1, net.weights, optimiser.momenta, optimiser.adam.state_dict())
            torch.save(state, draft := checkpoint.with_suffix(".draft"))
            draft.replace(checkpoint)
            count, minutes = totals.pop("steps"), (time.perf_counter() - began) / 60
            losses = ", ".join(f"{name} {total / count:.4f}" for name, total in totals.items())
            print(f"Step {step + 1} of {steps}, {minutes:.1f} min: {losses}", flush=True)
            totals.clear()
    return net


@torch.no_grad()
def _restore(state: tuple[Any, ...], net: TorchLayers, optimiser: Optimiser) -> int:
    done, weights, optimiser.momenta, adam = state
    for name, weight in net.weights.items():
        weight.copy_(weights[name])
    optimiser.adam.load_state_dict(adam)
    return int(done)
