"""Starts, questions and kills the process in which PortAudio runs."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from beatd.audio.devices import portaudio_child as child
from beatd.audio.settings import MAX_CHOSEN_CHANNELS
from beatd.audio.source import CHUNK_FRAMES, Chunk, InputError

POLL_S = 0.1
ANSWER_LIMIT_S = 6.0  # a cold start from an SD card is slow
FIRST_CHUNK_LIMIT_S = 2.5  # an idle sound server can sleep for 2 s
SILENCE_LIMIT_S = 0.6
MIN_LATENCY_S = 0.02
_MAX_PACKET_BYTES = child.AUDIO_HEADER.size + CHUNK_FRAMES * MAX_CHOSEN_CHANNELS * 4


class PortAudioMissingError(InputError):
    """No device can ever be opened."""

    def __init__(self) -> None:
        super().__init__("PortAudio is not installed: run `sudo apt install libportaudio2`")


@dataclass(frozen=True)
class InputDevice:
    """An input as PortAudio lists it. `index` holds only within one session."""

    index: int
    name: str
    channel_count: int
    rate_hz: float
    is_default: bool


class PortAudioSession:
    """One life of the child: call `inputs`, then `open`, then `chunks`.

    Each raises `InputError` when PortAudio fails or falls silent, or when `stop` is set.
    """

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._column_count = 0
        self._rate_hz = 0.0
        self._socket, childs_end = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(POLL_S)
        with childs_end:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-S", "-P", child.__file__],
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                    stdin=childs_end.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,  # ALSA floods it when a card is pulled.
                    start_new_session=True,  # Ctrl-C is for the parent.
                )
            except OSError as error:
                self._socket.close()
                raise InputError(f"cannot start the capture process: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._socket.close()
        # A process stuck in a driver dies only when the driver lets go; subprocess reaps it then.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0.2)

    def inputs(self) -> list[InputDevice]:
        report = _read_report(self._receive(ANSWER_LIMIT_S, "PortAudio does not answer"))
        return [InputDevice(**device) for device in report["inputs"]]

    def open(
        self, device: InputDevice, formats: list[tuple[float, int]], columns: list[int]
    ) -> float:
        """Capture `columns` in the first (rate, channel count) that works; return the true rate."""
        request = {
            "index": device.index,
            "formats": formats,
            "columns": columns,
            "chunk_frames": CHUNK_FRAMES,
            "min_latency_s": MIN_LATENCY_S,
        }
        with contextlib.suppress(OSError):  # A dead child is reported by the receive below.
            self._socket.send(json.dumps(request).encode())
        report = _read_report(self._receive(ANSWER_LIMIT_S, "PortAudio does not answer"))
        self._column_count = len(columns)
        self._rate_hz = float(report["rate_hz"])
        return self._rate_hz

    def chunks(self) -> Iterator[Chunk]:
        is_first = True
        while True:
            limit_s = FIRST_CHUNK_LIMIT_S if is_first else SILENCE_LIMIT_S
            packet = self._receive(limit_s, "it stopped delivering audio")
            if not packet.startswith(child.AUDIO):
                _read_report(packet)
                continue
            _, overflowed, first_frame, arrival_s = child.AUDIO_HEADER.unpack_from(packet)
            flat = np.frombuffer(packet, np.float32, offset=child.AUDIO_HEADER.size)
            samples = flat.reshape(-1, self._column_count)
            yield Chunk(samples, self._rate_hz, first_frame, arrival_s, overflowed or is_first)
            is_first = False

    def _receive(self, limit_s: float, silence_means: str) -> bytes:
        # Counting polls, not time, keeps a pause of the whole machine from looking like a fault.
        for _ in range(round(limit_s / POLL_S)):
            if self._stop.is_set():
                break
            try:
                packet = self._socket.recv(_MAX_PACKET_BYTES)
            except TimeoutError:
                continue
            except OSError:
                packet = b""
            if not packet:
                raise InputError("the capture process ended")
            return packet
        raise InputError(silence_means)


def _read_report(packet: bytes) -> dict[str, Any]:
    report: dict[str, Any] = json.loads(packet[len(child.REPORT) :])
    if "no_library" in report:
        raise PortAudioMissingError
    if "error" in report:
        raise InputError(report["error"])
    return report


def list_inputs() -> list[InputDevice]:
    """The inputs that can be opened just now."""
    with PortAudioSession(threading.Event()) as session:
        return session.inputs()
