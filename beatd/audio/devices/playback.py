"""Plays a recording aloud, and delivers each chunk at the moment when it has been heard."""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from beatd.audio.devices.portaudio import PortAudioSession
from beatd.audio.source import CHUNK_FRAMES, Chunk, InputError, Samples, paced

REFILL_S = 0.05

_log = logging.getLogger(__name__)


class PlaybackSource:
    """The output's clock sets the pace. If there is none, or it fails, this goes on in silence."""

    def __init__(self, name: str, blocks: Iterable[Samples], rate_hz: float) -> None:
        self.name = name
        self._rate_hz = rate_hz
        self._read_error: InputError | None = None
        self._blocks = self._until_error(blocks)
        self._unheard: deque[Samples] = deque()
        self._queued_count = 0  # how many of them the output has

    def stream(self, stop: threading.Event) -> Iterator[Chunk]:
        try:
            with PortAudioSession(stop) as session:
                _log.info("playing on %s", session.open_output(self._rate_hz))
                yield from self._play(session, stop)
        except InputError as error:
            if not stop.is_set():
                _log.warning("cannot play the sound, and going on without: %s", error)
                yield from paced(itertools.chain(self._unheard, self._blocks), self._rate_hz, stop)
        if self._read_error:
            raise self._read_error

    def _until_error(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """Reading runs ahead, so a break in the file must wait until the sound has got there."""
        try:
            yield from blocks
        except InputError as error:
            self._read_error = error

    def _play(self, session: PortAudioSession, stop: threading.Event) -> Iterator[Chunk]:
        frame = 0
        self._refill(session)
        while self._queued_count:
            heard_s = session.next_start_s() + len(self._unheard[0]) / self._rate_hz
            while True:
                self._refill(session)
                if (wait_s := heard_s - time.monotonic()) <= 0:
                    break
                if stop.wait(min(wait_s, REFILL_S)):
                    return
            block = self._unheard.popleft()
            self._queued_count -= 1
            yield Chunk(block, self._rate_hz, frame, heard_s, after_loss=not frame)
            frame += len(block)

    def _refill(self, session: PortAudioSession) -> None:
        while True:
            if self._queued_count == len(self._unheard):
                if (block := next(self._blocks, None)) is None:
                    return
                self._unheard.append(block)
            if not session.queue(_as_stereo_chunk(self._unheard[self._queued_count])):
                return
            self._queued_count += 1


def _as_stereo_chunk(block: Samples) -> Samples:
    """Odd channels go left and even ones right. A broken sample must not reach a loudspeaker."""
    safe = np.nan_to_num(block).clip(-1, 1)
    stereo = np.zeros((CHUNK_FRAMES, 2), np.float32)
    for side in range(2):
        stereo[: len(block), side] = safe[:, side % safe.shape[1] :: 2].mean(axis=1)
    return stereo
