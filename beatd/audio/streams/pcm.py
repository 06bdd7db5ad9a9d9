"""Raw PCM, or a WAV stream, on standard input."""

import io
import itertools
import os
import struct
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from beatd.analysis.settings import MAX_RATE_HZ, MIN_RATE_HZ
from beatd.audio.settings import MAX_CHANNEL_NUMBER
from beatd.audio.source import CHUNK_FRAMES, Chunk, InputError, Samples, channel_indices, paced

SAMPLE_BYTES = {"u8": 1, "s16le": 2, "s24le": 3, "s32le": 4, "f32le": 4}
_WAV_ENCODINGS = {(1, 8): "u8", (1, 16): "s16le", (1, 24): "s24le", (1, 32): "s32le"}
_WAV_ENCODINGS[3, 32] = "f32le"
_WAV_EXTENSIBLE = 0xFFFE
_MAX_WAV_CHUNK_BYTES = 1 << 24

# A writer that delivers this much audio within the probe is playing back, not recording.
RECORDING_LEAD_S = 5.0
PROBE_S = 0.5


@dataclass(frozen=True)
class PcmFormat:
    """Interleaved samples."""

    encoding: str = "s16le"
    channel_count: int = 2
    rate_hz: int = 44_100

    def decode(self, data: bytes) -> Samples:
        """Decode the whole frames in `data`."""
        width = SAMPLE_BYTES[self.encoding]
        count = len(data) // (width * self.channel_count) * self.channel_count
        if self.encoding == "f32le":
            return np.frombuffer(data, "<f4", count).reshape(-1, self.channel_count)
        # Each integer goes into the top bytes of an int32, which gives all widths one scale.
        words = np.zeros((count, 4), np.uint8)
        words[:, 4 - width :] = np.frombuffer(data, np.uint8, count * width).reshape(-1, width)
        if self.encoding == "u8":
            words[:, 3] ^= 0x80
        samples = words.view("<i4").astype(np.float32) / np.float32(2**31)
        return samples.reshape(-1, self.channel_count)


class PcmSource:
    """Reads a pipe until it ends. A recorder sets the pace itself; anything faster is paced."""

    def __init__(self, descriptor: int, layout: PcmFormat, channels: Sequence[int] = ()) -> None:
        if os.isatty(descriptor):
            raise InputError("standard input is a terminal: pipe audio into `beatd run --input -`")
        self.name = "standard input"
        # Not sys.stdin, whose lock would hold up the interpreter's exit while a read waits.
        self._pipe: BinaryIO = io.BufferedReader(io.FileIO(descriptor, closefd=False))
        self._layout = layout
        self._channels = channels

    def stream(self, stop: threading.Event) -> Iterator[Chunk]:
        head = self._pipe.read(12)
        if not head:
            raise InputError("standard input is empty")
        layout = self._layout
        if head.startswith(b"RIFF") and head.endswith(b"WAVE"):
            layout, head = self._read_wav_header(), b""
        elif head.startswith((b"fLaC", b"OggS", b"ID3", b"FORM")):
            raise InputError("standard input is not raw PCM or WAV: pass the file's name instead")
        self.name = (
            f"standard input, {layout.encoding}:{layout.channel_count} at {layout.rate_hz} Hz"
        )
        blocks = self._blocks(layout, head)
        probed, is_live = _probe(blocks, layout.rate_hz)
        if is_live:
            yield from _as_they_come(blocks, layout.rate_hz, stop)
        yield from paced(itertools.chain(probed, blocks), layout.rate_hz, stop)

    def _blocks(self, layout: PcmFormat, head: bytes) -> Iterator[Samples]:
        columns = channel_indices(self._channels, layout.channel_count, "standard input")
        chunk_bytes = CHUNK_FRAMES * SAMPLE_BYTES[layout.encoding] * layout.channel_count
        while len(block := layout.decode(head + self._pipe.read(chunk_bytes - len(head)))):
            head = b""
            yield block[:, columns]

    def _read_wav_header(self) -> PcmFormat:
        layout = None
        try:
            while True:
                kind, size = struct.unpack("<4sI", self._pipe.read(8))
                if kind == b"data" or size > _MAX_WAV_CHUNK_BYTES:
                    break
                body = self._pipe.read(size + size % 2)
                if kind == b"fmt ":
                    tag, channel_count, rate_hz, bits = struct.unpack_from("<HHI6xH", body)
                    if tag == _WAV_EXTENSIBLE:
                        (tag,) = struct.unpack_from("<H", body, 24)
                    layout = PcmFormat(_WAV_ENCODINGS[tag, bits], channel_count, rate_hz)
        except (struct.error, KeyError):
            layout = None
        if (
            layout is None
            or kind != b"data"
            or not 1 <= layout.channel_count <= MAX_CHANNEL_NUMBER
            or not MIN_RATE_HZ <= layout.rate_hz <= MAX_RATE_HZ
        ):
            raise InputError("standard input has a WAV header that is damaged or not plain PCM")
        return layout


def _probe(blocks: Iterator[Samples], rate_hz: float) -> tuple[list[Samples], bool]:
    """Read ahead to learn whether the writer is live. If so, what was read is too old to keep."""
    probed = []
    deadline_s = time.monotonic() + PROBE_S
    for block in blocks:
        probed.append(block)
        if len(probed) * CHUNK_FRAMES >= RECORDING_LEAD_S * rate_hz:
            break
        if time.monotonic() > deadline_s:
            return [], True
    return probed, False


def _as_they_come(
    blocks: Iterator[Samples], rate_hz: float, stop: threading.Event
) -> Iterator[Chunk]:
    """Pass a live stream on at its own clock. Returns early if it proves to be a recording."""
    start_s = time.monotonic()
    for count, block in enumerate(blocks):
        now_s = time.monotonic()
        yield Chunk(block, rate_hz, count * CHUNK_FRAMES, now_s)
        lead_s = count * CHUNK_FRAMES / rate_hz - (now_s - start_s) * 1.01
        if stop.is_set() or lead_s > RECORDING_LEAD_S:
            return
