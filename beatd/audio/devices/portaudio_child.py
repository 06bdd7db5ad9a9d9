"""The process that talks to PortAudio, run as a script by `beatd.audio.devices.portaudio`.

PortAudio can spin or block for ever when a USB card is pulled, and lists devices only once. In a
process of its own it can be killed, and started afresh. To stay small, this file imports neither
numpy nor the rest of beatd.

Standard input is a packet socket to the parent. Each packet begins with its kind:
REPORT and a JSON object, or AUDIO, the rest of AUDIO_HEADER and interleaved float32 samples.
"""

import contextlib
import ctypes
import json
import os
import socket
import struct
import time
from typing import Any

REPORT = b"R"
AUDIO = b"A"
AUDIO_HEADER = struct.Struct("<c?6xQd")  # kind, overflow, first frame, monotonic arrival


class _Forwarder:
    """The stream's callback: copies the chosen channels to the parent, and counts frames."""

    def __init__(self, parent: socket.socket, columns: list[int], channel_count: int) -> None:
        self._parent = parent
        self._columns = columns
        self._channel_count = channel_count
        self._takes_all = columns == list(range(channel_count))
        self._frame = 0
        self._overflowed = False

    def __call__(self, data: Any, frames: int, _times: Any, status: Any) -> None:
        self._overflowed |= status.input_overflow
        header = AUDIO_HEADER.pack(AUDIO, self._overflowed, self._frame, time.monotonic())
        self._frame += frames
        samples = data if self._takes_all else self._chosen(data, frames)
        try:
            self._parent.sendmsg([header, samples], [], socket.MSG_DONTWAIT)
        except OSError:
            return  # The parent is behind. It will see the jump in the frame count.
        self._overflowed = False

    def _chosen(self, data: Any, frames: int) -> bytearray:
        chosen = bytearray(4 * frames * len(self._columns))
        source, target = memoryview(data).cast("f"), memoryview(chosen).cast("f")
        for place, column in enumerate(self._columns):
            target[place :: len(self._columns)] = source[column :: self._channel_count]
        return chosen


def _report(parent: socket.socket, **facts: Any) -> None:
    parent.send(REPORT + json.dumps(facts).encode())


def _unload_unused_alsa_plugins() -> None:
    # The device scan loads every ALSA plugin, and through them FFmpeg: 11 MB that is never used.
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libasound.so.2").snd_config_update_free_global()


def _open(sounddevice: Any, parent: socket.socket, request: dict[str, Any]) -> Any:
    """Start a stream in the first of the requested formats that the device accepts."""
    refusals = []
    for rate_hz, channel_count in request["formats"]:
        # This latency makes ALSA's period one chunk. Less only adds wake-ups; more delays hits.
        # PortAudio rounds down to whole frames, hence the half.
        two_chunks_s = (2 * request["chunk_frames"] + 0.5) / rate_hz
        try:
            stream = sounddevice.RawInputStream(
                device=request["index"],
                samplerate=rate_hz,
                channels=channel_count,
                dtype="float32",
                blocksize=request["chunk_frames"],
                latency=max(request["min_latency_s"], two_chunks_s),
                callback=_Forwarder(parent, request["columns"], channel_count),
                finished_callback=lambda: _report(parent, error="the stream ended"),
            )
        except sounddevice.PortAudioError as error:
            refusals.append(error)
            continue
        _report(parent, rate_hz=stream.samplerate)
        stream.start()
        return stream
    raise refusals[0]


def _serve(parent: socket.socket) -> None:
    try:
        import sounddevice
    except OSError:
        _report(parent, no_library=True)
        return
    default_index = sounddevice.default.device[0]
    inputs = [
        {
            "index": index,
            "name": device["name"],
            "channel_count": device["max_input_channels"],
            "rate_hz": device["default_samplerate"],
            "is_default": index == default_index,
        }
        for index, device in enumerate(sounddevice.query_devices())
        if device["max_input_channels"] > 0
    ]
    _report(parent, inputs=inputs)
    _unload_unused_alsa_plugins()
    if request := parent.recv(65536):
        _stream = _open(sounddevice, parent, json.loads(request))
        parent.recv(1)  # Returns when the parent has gone.
        os._exit(0)


if __name__ == "__main__":
    _parent = socket.socket(fileno=0)
    try:
        _serve(_parent)
    except Exception as error:
        _report(_parent, error=str(error.args[0] if error.args else repr(error)))
    finally:
        os._exit(0)  # sounddevice's exit handler would wait for a stuck stream.
