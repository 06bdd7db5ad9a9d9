"""Fits the network with PyTorch and exports it for `beatd.analysis.pulse.network`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from beatd.analysis.front_end.subbands import FEATURE_ROWS
from beatd.analysis.pulse import network
from training.batches import Batcher, Example, Piece

DENSE_WIDTH = 96
LSTM_WIDTH = 104
BATCH = 24
DROPOUT = 0.12
_State = tuple[Tensor, Tensor]


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.dense = nn.Linear(FEATURE_ROWS * network.BANDS, DENSE_WIDTH)
        self.lstm = nn.LSTM(DENSE_WIDTH, LSTM_WIDTH, num_layers=2)
        self.read_out = nn.Linear(LSTM_WIDTH, network.OUTPUTS)
        # Centring the features speeds learning; the export folds it into the bias.
        self.centre = torch.tensor([-0.9, -0.9, 1.5, 0.3, 0.3, 0.3, 0.3]).repeat_interleave(
            network.BANDS
        )
        self.scale = torch.tensor([1, 1, 0.4, 2, 2, 2, 2]).repeat_interleave(network.BANDS)
        with torch.no_grad():
            for layer in range(2):  # start the forget gates with memories of many lengths
                bias = getattr(self.lstm, f"bias_ih_l{layer}").view(4, -1)
                bias[1] = torch.empty(LSTM_WIDTH).uniform_(0, 3)
                bias[0] = -bias[1] / 2

    def forward(
        self, features: Tensor, state: _State | None = None, dropout: float = 0.0
    ) -> tuple[Tensor, _State]:
        hidden = self.dense((features - self.centre) * self.scale).relu()
        hidden = functional.dropout(hidden, dropout)
        hidden, state = self.lstm(hidden.transpose(0, 1), state)
        return self.read_out(hidden).transpose(0, 1), state

    @torch.no_grad()
    def export(self, path: Path) -> None:
        dense = self.dense.weight * self.scale
        arrays = {
            "dense": dense.T,
            "dense_bias": self.dense.bias - dense @ self.centre,
            "read_out": self.read_out.weight.T,
            "read_out_bias": self.read_out.bias,
        }
        for layer, (inputs, state, bias, more_bias) in enumerate(self.lstm.all_weights):
            for part, array in zip(
                network.LSTM_PARTS, (inputs.T, state.T, bias + more_bias), strict=True
            ):
                arrays[f"lstm_{layer}_{part}"] = array.roll(LSTM_WIDTH, -1)  # output gate first
        np.savez(
            path, **{name: a.contiguous().numpy().astype(np.float16) for name, a in arrays.items()}
        )


def _losses(logits: Tensor, example: Example) -> dict[str, Tensor]:
    def classes(outputs: slice, target: np.ndarray) -> Tensor:
        return -(logits[..., outputs].log_softmax(-1) * torch.from_numpy(target)).sum(-1).mean()

    def binary(outputs: Tensor, target: np.ndarray) -> Tensor:
        return functional.binary_cross_entropy_with_logits(outputs, torch.from_numpy(target))

    return {
        "beat": 6 * binary(logits[..., network.BEAT], example.beat),
        "phase": classes(network.PHASE, example.phase),
        "tempo": 0.5 * classes(network.TEMPO, example.tempo),
        "place": 0.8 * classes(network.PLACE, example.place),
        "rhythmic": binary(logits[..., network.RHYTHMIC][..., 0], example.rhythmic),
    }


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Push the singular values towards one by Newton-Schulz steps, as the Muon optimiser does."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (-4.775 * gram + 2.0315 * gram @ gram) @ matrix
    return matrix


def _batches(batcher: Batcher, count: int) -> Iterator[Example]:
    """Draw each batch while the one before it is being learned."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(batcher.batch, BATCH)
        for _ in range(count):
            example, coming = coming.result(), pool.submit(batcher.batch, BATCH)
            yield example


def fit(
    model: Model, pieces: tuple[list[Piece], list[Piece]], steps: int, seed: int, path: Path
) -> None:
    """Train on the first list of pieces, report on the second, and export to `path`."""
    batcher, held_out = Batcher(pieces[0], seed), Batcher(pieces[1], seed).batch(160)
    # torch's own Muon works in bfloat16, which is slow on most CPUs.
    matrices = [p for name, p in model.named_parameters() if p.ndim == 2 and "read_out" not in name]
    others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
    adam, momenta = torch.optim.Adam(others), [torch.zeros_like(matrix) for matrix in matrices]
    state = None
    for step, example in enumerate(_batches(batcher, steps), 1):
        rate = 4e-3 * min(step / 50, 1, 0.02 + (steps - step) / (0.6 * steps))
        if state:
            carried = torch.from_numpy(example.after_cut)
            state = tuple(part.detach().clamp(-20, 20) * carried[:, None] for part in state)
        logits, state = model(torch.from_numpy(example.features), state, DROPOUT)
        model.zero_grad()
        loss = sum(_losses(logits, example).values())
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        adam.param_groups[0]["lr"] = rate
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                momentum.lerp_(matrix.grad, 0.08)
                update = _orthogonalised(matrix.grad.lerp(momentum, 0.92))
                matrix.mul_(1 - 0.05 * rate).sub_(
                    update, alpha=rate * 0.2 * max(matrix.shape) ** 0.5
                )
            if step % 250 == 0 or step == steps:
                losses = _losses(model(torch.from_numpy(held_out.features))[0], held_out)
                figures = "  ".join(f"{name} {value:.3f}" for name, value in losses.items())
                print(
                    f"step {step}  validation {sum(losses.values()):.3f}: {figures}",
                    flush=True,
                )
                model.export(path)
