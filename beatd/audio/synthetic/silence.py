"""Endless silence: what drives the clock when the tempo is fixed and no audio is needed."""

import itertools
import threading
from collections.abc import Iterator

import numpy as np

from beatd.audio.source import CHUNK_FRAMES, Chunk, paced

RATE_HZ = 44_100


class SilenceSource:
    """Empty chunks at real-time pace."""

    def __init__(self, name: str) -> None:
        self.name = name

    def stream(self, stop: threading.Event) -> Iterator[Chunk]:
        return paced(itertools.repeat(np.zeros((CHUNK_FRAMES, 1), np.float32)), RATE_HZ, stop)
