"""Cuts blocks of any size into steps of clean mono, and meters them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from beatd.analysis.front_end.spectrum import Floats

MAX_SAMPLE = 64.0  # 36 dB over full scale; anything beyond is corrupt, not loud
CLIPPED_SAMPLE = 0.999
POLARITY_MEMORY_STEPS = 128  # about 3 s
POLARITY_REVIEW_STEPS = 8
POLARITY_MARGIN = 0.2  # correlation that it takes to reverse a channel
RECENT_STEPS = 56  # about 1.3 s


class Intake:
    """Yields the same steps however the input is cut into blocks."""

    def __init__(self, step_frames: int) -> None:
        self._step_frames = step_frames
        self._recent = np.zeros((RECENT_STEPS, step_frames), np.float32)
        self._slots = list(self._recent)
        self._steps = 0
        self.pending_frames = 0
        self.mean_square = 0.0  # of the latest step
        self._set_channels(1)

    def _set_channels(self, channels: int) -> None:
        self._raw = np.zeros((self._step_frames, channels), np.float32)
        self._raw_flat = self._raw.reshape(-1)
        self._mix = np.full(channels, 1 / channels, np.float32)
        self._covariance = np.zeros((channels, channels))
        self._polarity_known = False

    def steps(self, samples: NDArray[np.floating]) -> Iterator[Floats]:
        """Take frames, or frames by channels, and yield each step that they complete."""
        if samples.dtype != self._raw.dtype:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(np.float32)
        channels = 1 if samples.ndim == 1 else samples.shape[1]
        if channels != len(self._mix):
            self._set_channels(channels)
        raw = self._raw_flat if samples.ndim == 1 else self._raw
        start, frames = 0, len(samples)
        if frames == self._step_frames and not self.pending_frames:  # the usual case, unsliced
            raw[...] = samples
            yield self._finish_step()
            return
        while (end := start + self._step_frames - self.pending_frames) <= frames:
            raw[self.pending_frames :] = samples[start:end]
            self.pending_frames, start = 0, end
            yield self._finish_step()
        if start < frames:
            raw[self.pending_frames : self.pending_frames + frames - start] = samples[start:]
            self.pending_frames += frames - start

    def _finish_step(self) -> Floats:
        flat = self._raw_flat
        energy = float(np.vdot(flat, flat))
        if not energy < MAX_SAMPLE**2:  # true of NaN too
            flat[~(abs(flat) < MAX_SAMPLE)] = 0
            energy = float(np.vdot(flat, flat))
        self.mean_square = energy / len(flat)
        mono = self._slots[self._steps % RECENT_STEPS]
        if len(self._mix) == 1:
            mono[...] = flat
        else:
            if energy and (not self._polarity_known or self._steps % POLARITY_REVIEW_STEPS == 0):
                self._match_polarity()
            self._raw.dot(self._mix, mono)
        self._steps += 1
        return mono

    def _match_polarity(self) -> None:
        """Reverse each channel that would cancel the loudest one."""
        self._covariance *= 1 - POLARITY_REVIEW_STEPS / POLARITY_MEMORY_STEPS
        self._covariance += self._raw.T.dot(self._raw)
        powers = self._covariance.diagonal().tolist()
        loudest = powers.index(max(powers))
        margin = POLARITY_MARGIN if self._polarity_known else 0.0
        for channel, shared in enumerate(self._covariance[loudest].tolist()):
            if abs(shared) > margin * math.sqrt(powers[loudest] * powers[channel]):
                self._mix[channel] = math.copysign(1, shared) * self._mix[loudest]
        self._polarity_known = True

    def recent(self) -> Floats:
        """Return the latest mono steps, a row each, the oldest first."""
        return np.roll(self._recent, -self._steps, axis=0)

    def latest(self, frames: int) -> Floats:
        """Return so many of the latest mono samples."""
        end = self._steps % RECENT_STEPS  # wrapping takes time in proportion to the index
        rows = np.arange(end - math.ceil(frames / self._step_frames), end)
        return self._recent.take(rows, axis=0, mode="wrap").ravel()[-frames:]

    def is_clipping(self) -> bool:
        """Tell whether any channel reached full scale in the latest step."""
        return bool(abs(self._raw_flat).max() >= CLIPPED_SAMPLE)
