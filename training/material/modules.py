"""Excerpts of tracker modules, played by libopenmpt, with beats taken from their rows."""

import ctypes
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from training.material.score import PIECE_FRAMES, RATE_HZ, Samples, Score

_BLOCK_FRAMES = 128  # how finely the start of a row is timed


def _play(path: Path, frames: int) -> tuple[Samples, list[tuple[float, int]]]:
    """Return the sound, and the time and number of each row."""
    library = ctypes.CDLL("libopenmpt.so.0")
    library.openmpt_module_create_from_memory2.restype = ctypes.c_void_p
    data = path.read_bytes()
    handle = library.openmpt_module_create_from_memory2(
        data, ctypes.c_size_t(len(data)), *[None] * 7
    )
    samples, rows = np.zeros(frames + _BLOCK_FRAMES, np.float32), []
    if not handle:
        return samples[:0], []
    module, address, done, last_row = ctypes.c_void_p(handle), samples.ctypes.data, 0, -1
    while done < frames:
        read = library.openmpt_module_read_float_mono(
            module, RATE_HZ, ctypes.c_size_t(_BLOCK_FRAMES), ctypes.c_void_p(address + 4 * done)
        )
        if not read:
            break
        row = library.openmpt_module_get_current_row(module)
        if row != last_row:
            rows.append(((done + read / 2) / RATE_HZ, row))
        done, last_row = done + read, row
    library.openmpt_module_destroy(module)
    return samples[:done], rows


def module_excerpts(path: Path, most: int) -> Iterator[tuple[Score, Samples]]:
    """Yield the excerpts whose patterns are whole, even bars of four or eight rows a beat."""
    samples, rows = _play(path, most * PIECE_FRAMES)
    for start in range(0, len(samples) - PIECE_FRAMES + 1, PIECE_FRAMES):
        times_s, numbers = (np.array(rows) - [start / RATE_HZ, 0]).T
        near = (times_s > -1) & (times_s < PIECE_FRAMES / RATE_HZ + 1)
        times_s, numbers = times_s[near], numbers[near].astype(np.int64)
        rows_per_beat = 4 if np.mean(np.diff(times_s)) > 60 / 170 / 4 else 8
        on_beat = numbers % rows_per_beat == 0
        periods_s = np.diff(times_s[on_beat])
        ends = numbers[:-1][np.diff(numbers) != 1] + 1
        whole_bars = len(ends) and not (ends % 32).any()
        if whole_bars and np.ptp(periods_s) < 0.02 and 70 < 60 / periods_s.mean() < 172:
            places = numbers[on_beat] // rows_per_beat % 4 + 1
            yield Score(times_s[on_beat], places, 4), samples[start : start + PIECE_FRAMES]
