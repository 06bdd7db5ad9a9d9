"""Audio files, streamed block by block."""

import os
import re
import stat
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from beatd.analysis.settings import MAX_RATE_HZ, MIN_RATE_HZ
from beatd.audio.source import CHUNK_FRAMES, Chunk, InputError, Samples, channel_indices, paced

# libsndfile reads a short WAV or AIFF without complaint, and notes the fact only in its log.
_SHORT_DATA = re.compile(r"^\s*(?:data|SSND)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
_SHORT_OGG = re.compile(r"lacks an end-of-stream|without an End-Of-Stream|Junk after the last")
_OPEN_ENDED_BYTES = 0x7F00_0000  # recorders that write to a pipe claim about 2 or 4 GiB
_UNKNOWN_FRAMES = 2**62
_MAGIC = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS", b"ID3", b"\xff\xfb")


class TruncatedError(InputError):
    """The file breaks off. Everything before the break has been delivered."""


class AudioFile:
    """An open file. Raises `InputError`, naming the path and the cause, for one it cannot read."""

    def __init__(self, path: Path, channels: Sequence[int] = ()) -> None:
        self.path = path
        self.position_s = 0.0
        self._file = _open(path)
        self.rate_hz = float(self._file.samplerate)
        is_known = 0 < self._file.frames < _UNKNOWN_FRAMES
        self.duration_s: float | None = self._file.frames / self.rate_hz if is_known else None
        try:
            if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
                raise InputError(
                    f"{path}: unusable sample rate {self.rate_hz:g} Hz; "
                    f"beatd reads {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
                )
            self._columns = channel_indices(channels, self._file.channels, str(path))
        except InputError:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def blocks(self) -> Iterator[Samples]:
        """Yield the audio, then raise `TruncatedError` if there should have been more."""
        frames = 0
        is_damaged = False
        # Not `read`, which interns new strings on each call until Python's table of them grows.
        block = np.empty((CHUNK_FRAMES, self._file.channels), np.float32)
        try:
            while block_frames := self._file.buffer_read_into(block, "float32"):
                frames += block_frames
                self.position_s = frames / self.rate_hz
                yield block[:block_frames, self._columns]  # indexing by a list copies
        except RuntimeError:  # the base of soundfile's errors
            is_damaged = True
        if is_damaged or self._is_cut_short():
            raise TruncatedError(f"{self.path}: truncated or damaged after {self.position_s:.1f} s")
        if not frames:
            raise InputError(f"{self.path}: the file holds no audio")

    def _is_cut_short(self) -> bool:
        log = self._file.extra_info
        if short := _SHORT_DATA.search(log):
            return int(short[2]) < int(short[1]) < _OPEN_ENDED_BYTES
        if self._file.format == "OGG":
            return self.duration_s is None or bool(_SHORT_OGG.search(log))
        if self._file.format == "MP3" and not _states_its_length(self.path):
            return False
        return self.duration_s is not None and self.position_s < self.duration_s - 0.1


class FileSource:
    """Plays a file at real-time pace, once."""

    def __init__(self, path: Path, channels: Sequence[int] = ()) -> None:
        self._file = AudioFile(path, channels)
        self.name = f"{path} at {self._file.rate_hz:g} Hz"

    def stream(self, stop: threading.Event) -> Iterator[Chunk]:
        with self._file:
            yield from paced(self._file.blocks(), self._file.rate_hz, stop)


def _open(path: Path) -> Any:
    try:
        import soundfile
    except OSError:
        raise InputError(
            "libsndfile is not installed: run `sudo apt install libsndfile1`"
        ) from None

    class ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
        # soundfile seeks after every read of a seekable file, which garbles MP3 and slows Ogg.
        def seekable(self) -> bool:
            return False

    try:
        with path.open("rb", buffering=0) as raw:
            status = os.fstat(raw.fileno())
            is_regular = stat.S_ISREG(status.st_mode)
            if is_regular and not status.st_size:
                raise InputError(f"{path}: the file is empty")
            head = os.pread(raw.fileno(), 12, 0) if is_regular else b""
            # By descriptor, so that the content decides the format and the name does not.
            return ForwardOnly(os.dup(raw.fileno()))
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except RuntimeError:
        if head.startswith(_MAGIC):
            raise InputError(
                f"{path}: the header is truncated or damaged, or names a codec that beatd lacks"
            ) from None
        raise InputError(
            f"{path}: not an audio file that beatd reads (WAV, AIFF, FLAC, Ogg, MP3)"
        ) from None


def _states_its_length(mp3_path: Path) -> bool:
    """Whether the first frame is a Xing or Info header. Without one the length is a guess."""
    if not mp3_path.is_file():
        return False
    with mp3_path.open("rb") as raw:
        head = raw.read(10)
        tag_bytes = 0
        if head.startswith(b"ID3"):
            tag_bytes = 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1]))
        raw.seek(tag_bytes)
        return re.search(rb"Xing|Info", raw.read(64)) is not None
