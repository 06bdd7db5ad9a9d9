"""Brings a source's chunks, placed in stream time, through the ring to the detector."""

import threading
from collections.abc import Callable, Iterator, Sequence

from beatd.audio.devices.device import DeviceSource
from beatd.audio.placer import ChunkPlacer, PlacedChunk
from beatd.audio.ring import Ring
from beatd.audio.source import Chunk, InputError, Outage, Source

RING_CHUNKS = 128  # 3 s at 44.1 kHz, 0.7 s at 192 kHz

CHANGE_OF_INPUT = Outage("changing to another input")


class Capture:
    """Runs one source at a time, on one placer. The thread ends when the input does.

    The thread does all that can block for long: reading pipes and files, and opening a card.
    A card that delivers has a capture thread and a bounded buffer of its own, in PortAudio's
    process. So its stream is lent to the caller of `take`, which saves a wake-up for each chunk.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.has_ended = False  # as opposed to having crashed
        self.error: InputError | None = None
        self.on_chunk: Callable[[Chunk], None] | None = None  # must be quick; any thread calls it
        self.thread = threading.Thread(target=self._run, name="capture", daemon=True)
        self._ring: Ring[PlacedChunk | Outage] = Ring(RING_CHUNKS)
        self._placer = ChunkPlacer()
        self._interrupt = threading.Event()
        self._is_stopping = False
        self._lent: Iterator[Chunk | Outage] | None = None
        self._lent_lock = threading.Lock()
        self._recall = threading.Event()

    def take(self, timeout_s: float) -> PlacedChunk | Outage | None:
        """The oldest item, or None if none comes in time. A stalling card can take a second."""
        with self._lent_lock:
            while self._lent and not self._ring:
                item = next(self._lent, None)
                if not isinstance(item, Chunk):
                    self._lent = None
                    self._recall.set()
                placed = self._place(item) if item else []
                if len(placed) == 1:
                    return placed[0]
                self._enqueue(placed)
        return self._ring.take(timeout_s)

    def switch_to(self, source: Source) -> None:
        self.source = source
        self._interrupt_source()

    def stop(self) -> None:
        self._is_stopping = True
        self._interrupt_source()

    def _interrupt_source(self) -> None:
        self._interrupt.set()
        self._recall.set()

    def _run(self) -> None:
        try:
            while not self._is_stopping:
                source = self.source
                self._drain(source)
                if source is self.source and not self._interrupt.is_set():
                    break
                self._interrupt.clear()
                self._ring.put(CHANGE_OF_INPUT)
        except InputError as error:
            self.error = error
        self.has_ended = True

    def _drain(self, source: Source) -> None:
        items = source.stream(self._interrupt)
        for item in items:
            self._enqueue(self._place(item))
            if isinstance(source, DeviceSource) and isinstance(item, Chunk):
                self._lend(items)

    def _lend(self, items: Iterator[Chunk | Outage]) -> None:
        self._lent = items
        self._recall.wait()
        with self._lent_lock:
            self._lent = None
            self._recall.clear()

    def _place(self, item: Chunk | Outage) -> Sequence[PlacedChunk | Outage]:
        if isinstance(item, Outage):
            self._placer.flush()  # What it still holds is too old to be of use.
            return [item]
        if on_chunk := self.on_chunk:
            on_chunk(item)
        return self._placer.place(item)

    def _enqueue(self, items: Sequence[PlacedChunk | Outage]) -> None:
        for item in items:
            self._ring.put(item)
