"""The two networks in PyTorch, their losses, and their export for the daemon's numpy."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from beatd.analysis.front_end.harmony import HARMONY_FEATURES
from beatd.analysis.front_end.spectrum import FRAMES_PER_ROUND
from beatd.analysis.front_end.subbands import FEATURE_ROWS
from beatd.analysis.pulse import layers, network
from beatd.analysis.scene.scene_network import CLASSES, OTHER_FEATURES
from training.batches import Labels

State = tuple[Tensor, Tensor]
DROPOUT = 0.1


def _save(path: Path, arrays: dict[str, Tensor]) -> None:
    np.savez(path, **{name: a.contiguous().half().numpy() for name, a in arrays.items()})


class _BandLayer(nn.Linear):
    """A dense layer over the subbands. Centring speeds learning; the export folds it in."""

    def __init__(self, width: int) -> None:
        super().__init__(FEATURE_ROWS * layers.BANDS, width)
        self.centre, self.scale = torch.tensor(
            [[-0.9, -0.9, 1.5, 0.3, 0.3, 0.3, 0.3], [1, 1, 0.4, 2, 2, 2, 2]]
        ).repeat_interleave(layers.BANDS, dim=1)

    def forward(self, features: Tensor) -> Tensor:
        return super().forward(torch.addcmul(-self.centre * self.scale, features, self.scale))

    def arrays(self) -> dict[str, Tensor]:
        weights = self.weight * self.scale
        return {"bands": weights.T, "bands_bias": self.bias - weights @ self.centre}


class Model(nn.Module):
    """What the two share: subbands in, LSTM layers, and a linear read-out."""

    def __init__(self, band_width: int, lstm: nn.LSTM, outputs: int) -> None:
        super().__init__()
        self.bands, self.lstm = _BandLayer(band_width), lstm
        self.read_out = nn.Linear(lstm.hidden_size, outputs)
        with torch.no_grad():
            for *_, bias, _ in lstm.all_weights:  # start with memories of many lengths
                input_gate, forget_gate, *_ = bias.view(4, -1)
                forget_gate.uniform_(0, 3)
                input_gate.copy_(-forget_gate / 2)

    def _recur(self, hidden: Tensor, state: State | None) -> tuple[Tensor, State]:
        hidden = functional.dropout(hidden.relu(), DROPOUT, self.training)
        hidden, state = self.lstm(hidden.transpose(0, 1), state)
        return self.read_out(hidden).transpose(0, 1).float(), state

    def _own_arrays(self) -> dict[str, Tensor]:
        raise NotImplementedError

    @torch.no_grad()
    def export(self, path: Path) -> None:
        arrays = self.bands.arrays() | self._own_arrays()
        arrays |= {"read_out": self.read_out.weight.T, "read_out_bias": self.read_out.bias}
        for layer, (inputs, state, bias, more_bias) in enumerate(self.lstm.all_weights):
            parts = zip(layers.LSTM_PARTS, (inputs.T, state.T, bias + more_bias), strict=True)
            for part, array in parts:  # the output gate comes first in the daemon
                arrays[f"lstm_{layer}_{part}"] = array.roll(self.lstm.hidden_size, -1)
        _save(path, arrays)


def cross_entropy(logits: Tensor, target: Tensor) -> Tensor:
    return -(logits.log_softmax(-1) * target).sum(-1).mean()


class BeatModel(Model):
    WIDTH = 128
    HARMONY_SCALE = 4  # brings its features to about the spread of the subbands'

    def __init__(self) -> None:
        super().__init__(self.WIDTH, nn.LSTM(self.WIDTH, self.WIDTH, 2), network.OUTPUTS)
        self.harmony = nn.Linear(HARMONY_FEATURES, self.WIDTH, bias=False)
        nn.init.normal_(self.harmony.weight, std=0.03)

    def forward(
        self, bands: Tensor, harmony: Tensor, state: State | None = None
    ) -> tuple[Tensor, State]:
        chords = self.harmony(harmony * self.HARMONY_SCALE)
        return self._recur(self.bands(bands) + chords.repeat_interleave(FRAMES_PER_ROUND, 1), state)

    def _own_arrays(self) -> dict[str, Tensor]:
        return {"harmony": self.harmony.weight.T * self.HARMONY_SCALE}

    @classmethod
    @torch.no_grad()
    def exported_to(cls, path: Path) -> "BeatModel":
        model = cls()
        arrays = {name: torch.from_numpy(a) for name, a in layers.load_weights(path).items()}
        model.bands.weight[:] = arrays["bands"].T / model.bands.scale
        model.bands.bias[:] = arrays["bands_bias"] + model.bands.centre @ arrays["bands"]
        model.harmony.weight[:] = arrays["harmony"].T / cls.HARMONY_SCALE
        model.read_out.weight[:] = arrays["read_out"].T
        model.read_out.bias[:] = arrays["read_out_bias"]
        for layer, (inputs, state, bias, more_bias) in enumerate(model.lstm.all_weights):
            for part, target in zip(layers.LSTM_PARTS, (inputs.T, state.T, bias), strict=True):
                target[:] = arrays[f"lstm_{layer}_{part}"].roll(-cls.WIDTH, -1)
            more_bias.zero_()
        return model

    @staticmethod
    def losses(logits: Tensor, *targets: Tensor) -> dict[str, Tensor]:
        labels, binary = Labels(*targets), functional.binary_cross_entropy_with_logits
        return {
            "beat": 6 * binary(logits[..., network.BEAT], labels.beat),
            "phase": cross_entropy(logits[..., network.PHASE], labels.phase),
            "tempo": 0.5 * cross_entropy(logits[..., network.TEMPO], labels.tempo),
            "place": cross_entropy(logits[..., network.PLACE], labels.place),
            "pulse": 2 * binary(logits[..., network.PULSE], labels.pulse),
        }


class SceneModel(Model):
    """Steps once a round, on a short description of each of its frames."""

    FRAME_WIDTH = 32
    WIDTH = 64

    def __init__(self) -> None:
        super().__init__(self.FRAME_WIDTH, nn.LSTM(self.WIDTH, self.WIDTH), len(CLASSES))
        self.dense = nn.Linear(FRAMES_PER_ROUND * self.FRAME_WIDTH + OTHER_FEATURES, self.WIDTH)

    def forward(
        self, bands: Tensor, others: Tensor, state: State | None = None
    ) -> tuple[Tensor, State]:
        frames = self.bands(bands).relu().reshape(*others.shape[:2], -1)
        return self._recur(self.dense(torch.cat([frames, others], dim=2)), state)

    def _own_arrays(self) -> dict[str, Tensor]:
        return {"dense": self.dense.weight.T, "dense_bias": self.dense.bias}

    @staticmethod
    def losses(logits: Tensor, target: Tensor) -> dict[str, Tensor]:
        return {"scene": cross_entropy(logits, target)}


class PerceptronModel(nn.Module):
    """Says yes or no to each row of features by itself."""

    def __init__(self, *widths: int) -> None:
        super().__init__()
        self.hidden = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.read_out = nn.Linear(widths[-1], 1)

    def forward(self, features: Tensor, _state: None = None) -> tuple[Tensor, None]:
        for layer in self.hidden:
            features = layer(features).relu()
        return self.read_out(features).float(), None

    @staticmethod
    def losses(logits: Tensor, target: Tensor) -> dict[str, Tensor]:
        return {"answer": functional.binary_cross_entropy_with_logits(logits, target)}

    @torch.no_grad()
    def export(self, path: Path) -> None:
        arrays = {}
        for number, layer in enumerate([*self.hidden, self.read_out]):
            arrays |= {f"dense_{number}": layer.weight.T, f"dense_{number}_bias": layer.bias}
        _save(path, arrays)
