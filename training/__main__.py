"""`python -m training SCENES` trains the noise estimator on a folder of clean pictures."""

from pathlib import Path

import click
import numpy as np
import torch

from tfdenoise.noise.estimator.layers import WEIGHTS
from training.removing import train_removal
from training.schedule import train_measuring
from training.simulator.scenes import Photographs

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True})
@click.argument("scenes", type=FOLDER)
@click.option("--seed", default=0, type=click.IntRange(0), help="Decides every random choice.")
@click.option("--steps", default=28_000, type=click.IntRange(1), help="Of the first stage.")
@click.option("--lots", default=1200, type=click.IntRange(1), help="Of pages for the second stage.")
@click.option("--checkpoints", default="build/training", type=FOLDER, help="Kept for resuming.")
@click.option("--out", default=WEIGHTS, type=click.Path(dir_okay=False, path_type=Path))
def main(scenes: Path, seed: int, steps: int, lots: int, checkpoints: Path, out: Path) -> None:
    """Train on the pictures under SCENES. The same command resumes a run that was stopped."""
    try:
        photographs = Photographs(scenes)
    except OSError as error:
        raise click.ClickException(str(error)) from error
    # The other core simulates the pages.
    torch.set_num_threads(1)
    folder = checkpoints / f"seed-{seed}-steps-{steps}"
    folder.mkdir(parents=True, exist_ok=True)
    net = train_measuring(photographs, seed, steps, folder / "measuring.pt")
    train_removal(photographs, net, seed, lots, folder)
    with out.open("wb") as file:
        np.savez_compressed(file, **net.arrays())  # type: ignore[arg-type]
    click.echo(f"Wrote {out}.")


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # Some processors are very slow on them.
    main()
