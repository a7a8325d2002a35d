"""The network's layers in PyTorch, and their optimiser."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tfdenoise.noise.estimator.network import FILTERS, band_features


class TorchLayers:
    """Makes each weight when it is first used, in the layout that the package reads."""

    xp = torch

    def __init__(self) -> None:
        self.weights: dict[str, Tensor] = {}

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
        if name not in self.weights:
            inputs = side * side * x.shape[-1]
            size = (0.05 if name.endswith(".out") else 1.4 if relu else 0.8) / inputs**0.5
            self.weights[name] = (size * torch.randn(inputs, width)).requires_grad_()
            self.weights[f"{name}.bias"] = torch.zeros(width, requires_grad=True)
        weights, bias = self.weights[name], self.weights[f"{name}.bias"]
        if side == 1:
            x = functional.linear(x, weights.T, bias)
        else:
            kernel = weights.reshape(side, side, -1, width).permute(3, 2, 0, 1)
            x = functional.conv2d(x.permute(0, 3, 1, 2), kernel, bias, 4 - side, side - 2)
            x = x.permute(0, 2, 3, 1)
        x = x if plus is None else x + plus
        return torch.relu(x) if relu else x

    def bands(self, name: str, picture: Tensor, units: Tensor, gain: float) -> Tensor:
        first, signed = self._energies(f"{name}.first", picture[0], FILTERS["first"])
        others = [self._energies(f"{name}.others", p, FILTERS["others"])[0] for p in picture[1:]]
        return band_features(torch, torch.cat([first, *others], -1), signed, units, gain)

    def _energies(self, name: str, picture: Tensor, count: int) -> tuple[Tensor, Tensor]:
        if name not in self.weights:
            self.weights[name] = _first_filters(count).requires_grad_()
        live = picture.flatten(1).abs().amax(1) > 0
        if live.any() and not live.all():  # Grey pages have no chroma to filter.
            parts = self._energies(name, picture[live], count)
            return tuple(p.new_zeros(len(live), *p.shape[1:]).index_put((live,), p) for p in parts)
        padded = functional.pad(picture, (2, 2, 2, 2), "reflect")
        windows = padded.unfold(1, 6, 2).unfold(2, 6, 2)
        slices, rows, columns = windows.shape[:3]
        windows = windows.reshape(slices, rows // 2, 2, columns // 2, 2, 36).permute(
            2, 4, 0, 1, 3, 5
        )
        # Subtracting a pixel first keeps the digits of faint noise on a bright ground.
        windows = (windows - windows[..., 14:15]).reshape(4, slices, rows // 2, columns // 2, 36)
        return _Energies.apply(windows, self.weights[name] - self.weights[name].mean(0))

    def product(self, a: Tensor, b: Tensor) -> Tensor:
        return (a.flatten(1, 2) @ b).reshape(*a.shape[:3], -1)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: w.detach().numpy().astype(np.float16) for name, w in self.weights.items()}


class _Energies(torch.autograd.Function):
    """The filters' pooled responses. Written out, its gradient takes a third of the time."""

    @staticmethod
    def forward(saved, windows: Tensor, filters: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[no-untyped-def]
        responses = windows @ filters
        saved.save_for_backward(windows, responses)
        signed = responses[..., :8]
        return (responses * responses).sum(0) / 4, (signed * signed.abs()).sum(0) / 4

    @staticmethod
    def backward(saved, energies: Tensor, signed: Tensor) -> tuple[None, Tensor]:  # type: ignore[no-untyped-def]
        windows, responses = saved.saved_tensors
        change = responses * energies
        change[..., :8].addcmul_(responses[..., :8].abs(), signed)
        return None, windows.reshape(-1, 36).T @ change.flatten(0, -2) / 2


def _first_filters(count: int) -> Tensor:
    """Windowed waves of many frequencies and directions."""
    y, x = np.mgrid[:6, :6] - 2.5
    turn = np.arange(count)[:, None, None]
    radius, angle = 0.7 + 3.3 * ((turn * 0.618034 + 0.3) % 1) ** 1.3, turn * np.pi * 0.41421
    phase = np.clip(radius * np.cos(angle), -3, 3) * x + np.clip(radius * np.sin(angle), -3, 3) * y
    waves = np.cos(phase + turn * 1.3) * np.exp(-(x * x + y * y) / (2 + 2 * (turn % 3)))
    waves = (waves - waves.mean(axis=(1, 2), keepdims=True)).reshape(count, 36)
    return torch.tensor(waves.T / np.linalg.norm(waves, axis=1), dtype=torch.float32).contiguous()


class Optimiser:
    """Muon for the matrices, which orthogonalises their updates, and Adam for the rest."""

    def __init__(self, weights: dict[str, Tensor]) -> None:
        wide = {
            n for n, w in weights.items() if w.ndim == 2 and w.shape[1] > 20 and "bands" not in n
        }
        self.matrices = [weights[name] for name in sorted(wide)]
        self.momenta = [torch.zeros_like(matrix) for matrix in self.matrices]
        others = [w for name, w in weights.items() if name not in wide]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.98), foreach=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        weights = [*self.matrices, *self.adam.param_groups[0]["params"]]
        if not torch.nn.utils.clip_grad_norm_(weights, 3.0).isfinite():
            print("A step was skipped, as its gradient is not finite.")
            for weight in weights:
                weight.grad = None
            return
        for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
            assert matrix.grad is not None
            momentum.lerp_(matrix.grad, 0.07)
            update = _orthogonalised(matrix.grad.lerp(momentum, 0.93))
            matrix.mul_(1 - 0.03 * rate).sub_(update, alpha=rate)
            matrix.grad = None
        self.adam.param_groups[0]["lr"] = rate / 5
        self.adam.step()
        self.adam.zero_grad()


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Nearly the orthogonal factor, by Newton-Schulz steps with Muon's coefficients."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    gram, identity = matrix @ matrix.T, torch.eye(len(matrix))
    # The steps act on the small Gram matrix, so that the wide one is multiplied only once.
    total = identity
    for _ in range(4):
        factor = torch.addmm(3.4445 * identity - 4.775 * gram, gram, gram, alpha=2.0315)
        total, gram = factor @ total, factor @ gram @ factor
    return total @ matrix
