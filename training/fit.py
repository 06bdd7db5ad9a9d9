"""Fits a network in legs, with a checkpoint after each, so that a run can stop and go on."""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from torch import Tensor, nn

from training.batches import Batch
from training.material.store import Piece
from training.models import Model

BATCH = 32
LEG_STEPS = 500
USES, KEPT_BATCHES = 3, 30
VALIDATION_EXAMPLES = 192
AVERAGING = 0.01  # of the way to the weights, that their running average moves each step


class Batcher(Protocol):
    def batch(self, size: int) -> Batch: ...


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Push the singular values towards one by Newton-Schulz steps, as the Muon optimiser does."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (-4.775 * gram + 2.0315 * gram @ gram) @ matrix
    return matrix


def _batches(batcher: Batcher, count: int, rng: np.random.Generator) -> Iterator[Batch]:
    """Use each batch a few times, some steps apart: mixing one costs as much as learning it."""
    recent: deque[Batch] = deque(maxlen=KEPT_BATCHES)
    for step in range(count):
        if step % USES == 0 or step < KEPT_BATCHES // 3:
            recent.append(batcher.batch(BATCH))
            yield recent[-1]
        else:
            yield recent[rng.integers(len(recent))]


def _tensors(arrays: tuple[np.ndarray, ...]) -> list[Tensor]:
    return [torch.from_numpy(array) for array in arrays]


def _fast_precision() -> torch.autocast:
    """bfloat16 nearly doubles the speed where the CPU has it, and is very slow elsewhere."""
    return torch.autocast("cpu", torch.bfloat16, "avx512_bf16" in Path("/proc/cpuinfo").read_text())


class Course:
    """One network's training of `steps` steps. `averaged` is the network to use."""

    def __init__(
        self,
        build: Callable[[], Model],
        steps: int,
        seed: int,
        checkpoint: Path,
        peak_rate: float = 4e-3,
    ) -> None:
        torch.manual_seed(seed)
        self._peak_rate = peak_rate
        self._model, self._steps, self._seed, self._checkpoint = build(), steps, seed, checkpoint
        self.averaged, self.step = copy.deepcopy(self._model).eval(), 0
        named = dict(self._model.named_parameters())
        # torch's own Muon works in bfloat16 on every CPU.
        self._matrices = [
            named.pop(name) for name in list(named) if "weight" in name and "read_out" not in name
        ]
        self._adam = torch.optim.Adam(named.values())
        self._momenta = [torch.zeros_like(matrix) for matrix in self._matrices]
        if checkpoint.exists():
            self.step, self._momenta, *states = torch.load(checkpoint)
            for part, state in zip(self._parts(), states, strict=True):
                part.load_state_dict(state)

    def _parts(self) -> tuple[Model, Model, torch.optim.Adam]:
        return self._model, self.averaged, self._adam

    def run(
        self,
        batcher_of: Callable[[list[Piece], list[int]], Batcher],
        pieces: tuple[list[Piece], list[Piece]],
    ) -> None:
        """Train on the first list of pieces, and report on the second."""
        held_out = batcher_of(pieces[1], [self._seed]).batch(VALIDATION_EXAMPLES)
        while self.step < self._steps:
            torch.manual_seed(self._seed + self.step)
            self._leg(batcher_of(pieces[0], [self._seed, self.step]))
            partial = self._checkpoint.with_suffix(".partial")
            torch.save(
                [self.step, self._momenta, *(p.state_dict() for p in self._parts())], partial
            )
            partial.rename(self._checkpoint)
            self.averaged.export(self._checkpoint.with_suffix(".npz"))
            with torch.no_grad():
                logits, _ = self.averaged(*_tensors(held_out.inputs))
                losses = self.averaged.losses(logits, *_tensors(held_out.labels))
            figures = "  ".join(f"{name} {value:.3f}" for name, value in losses.items())
            print(f"step {self.step}  validation {sum(losses.values()):.3f}: {figures}", flush=True)

    def _leg(self, batcher: Batcher) -> None:
        model, state = self._model, None
        for batch in _batches(batcher, LEG_STEPS, np.random.default_rng(self.step)):
            if state:
                carried = torch.from_numpy(batch.after_cut)[:, None]
                state = tuple(part.detach().float().clamp(-20, 20) * carried for part in state)
            with _fast_precision():
                logits, state = model(*_tensors(batch.inputs), state)
            model.zero_grad()
            sum(model.losses(logits, *_tensors(batch.labels)).values()).backward()
            self._update()

    @torch.no_grad()
    def _update(self) -> None:
        self.step += 1
        left = (self._steps - self.step) / self._steps
        rate = self._peak_rate * min(self.step / 50, 1, 0.02 + left / 0.6)
        nn.utils.clip_grad_norm_(self._model.parameters(), 1.0, error_if_nonfinite=True)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        for matrix, momentum in zip(self._matrices, self._momenta, strict=True):
            momentum.lerp_(matrix.grad, 0.08)
            update = _orthogonalised(matrix.grad.lerp(momentum, 0.92))
            matrix.mul_(1 - 0.05 * rate).sub_(update, alpha=rate * 0.2 * max(matrix.shape) ** 0.5)
        for mean, latest in zip(self.averaged.parameters(), self._model.parameters(), strict=True):
            mean.lerp_(latest, max(AVERAGING, 1 / self.step))
