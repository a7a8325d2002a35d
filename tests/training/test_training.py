"""Training itself, where the `train` extra is installed."""

import numpy as np
import pytest
from click.testing import CliRunner
from support import ROOT

torch = pytest.importorskip("torch", reason="the train extra is not installed")

from tfdenoise.noise.estimator.layers import WEIGHTS, ArrayLayers  # noqa: E402
from tfdenoise.noise.estimator.network import References, look, offer, pool  # noqa: E402
from training import removing, schedule  # noqa: E402
from training.__main__ import main  # noqa: E402
from training.measuring import run, stacked_inputs  # noqa: E402
from training.simulator.scenes import Photographs  # noqa: E402
from training.torch_layers import Optimiser, TorchLayers  # noqa: E402

SCENES = ROOT / "sample_images"
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def test_pytorch_and_the_package_run_the_same_network():
    trained, net = TorchLayers(), ArrayLayers()
    trained.weights = {name: torch.tensor(w).float() for name, w in np.load(WEIGHTS).items()}
    inputs = [example.inputs for example in schedule.fresh_examples(Photographs(SCENES), 0, [1])]
    _, expected = run(trained, stacked_inputs(inputs))
    for page, own in enumerate(inputs):
        local = look(net, own)
        found = pool(net, local, References(*(p.reshape(64, -1) for p in offer(net, local))))
        assert np.allclose(found.levels[0], expected.levels[page], atol=0.02)
        assert np.allclose(found.shapes[0], expected.shapes[page], atol=0.02)


def test_a_resumed_run_gives_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "KEPT", 12)
    monkeypatch.setattr(schedule, "CHECKPOINT_EVERY", 2)
    monkeypatch.setattr(removing, "LOT", 3)

    def train(name):
        options = ["--steps", 4, "--lots", 2, "--checkpoints", tmp_path / name]
        arguments = [SCENES, *options, "--out", tmp_path / f"{name}.npz"]
        return CliRunner().invoke(main, list(map(str, arguments))).exit_code

    step, turns = Optimiser.step, iter(range(3))
    with monkeypatch.context() as patch:
        patch.setattr(Optimiser, "step", lambda *arguments: (next(turns), step(*arguments)))
        assert train("resumed") != 0
    assert train("resumed") == train("whole") == 0
    resumed, whole, shipped = (
        np.load(p) for p in (tmp_path / "resumed.npz", tmp_path / "whole.npz", WEIGHTS)
    )
    assert {name: w.shape for name, w in whole.items()} == {n: w.shape for n, w in shipped.items()}
    assert all(np.array_equal(resumed[name], whole[name]) for name in whole)
