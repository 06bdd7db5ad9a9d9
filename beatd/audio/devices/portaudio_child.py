"""The process that talks to PortAudio, run as a script by `beatd.audio.devices.portaudio`.

PortAudio can spin or block for ever when a USB card is pulled, and lists devices only once. In a
process of its own it can be killed, and started afresh. To stay small, this file imports neither
numpy nor the rest of beatd.

Standard input is a packet socket to the parent. Each packet begins with its kind:
REPORT and a JSON object, or AUDIO, the rest of AUDIO_HEADER and interleaved float32 samples.
For playing, the parent sends bare stereo chunks, and each is answered by an AUDIO_HEADER with the
time at which it begins to sound.
"""

import contextlib
import ctypes
import json
import os
import select
import socket
import struct
import time
from typing import Any

REPORT = b"R"
AUDIO = b"A"
AUDIO_HEADER = struct.Struct("<c?6xQd")  # kind, overflow, first frame, monotonic arrival
CARD_SCAN_INTERVAL_S = 1.0
OUTPUT_LATENCY_S = 0.1
MAX_OUTPUT_DELAY_S = 3.0
_CARD_INFO_BYTES = 1024  # ample for snd_ctl_card_info_t, which is a struct of the kernel's


class _Priority:
    """Sets the daemon's real-time priority aside until audio flows.

    Until then PortAudio spins on a sound server, which on a single core would never get to answer.
    """

    def __init__(self) -> None:
        self._inherited = os.sched_getscheduler(0), os.sched_getparam(0)
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))

    def restore(self) -> None:
        with contextlib.suppress(OSError):
            for thread in os.listdir("/proc/self/task"):
                os.sched_setscheduler(int(thread), *self._inherited)


class _Forwarder:
    """The stream's callback: copies the chosen channels to the parent, and counts frames."""

    def __init__(
        self, parent: socket.socket, columns: list[int], channel_count: int, priority: _Priority
    ) -> None:
        self._parent = parent
        self._priority = priority
        self._columns = columns
        self._channel_count = channel_count
        self._takes_all = columns == list(range(channel_count))
        self._frame = 0
        self._overflowed = False

    def __call__(self, data: Any, frames: int, _times: Any, status: Any) -> None:
        self._overflowed |= status.input_overflow
        header = AUDIO_HEADER.pack(AUDIO, self._overflowed, self._frame, time.monotonic())
        if not self._frame:
            self._priority.restore()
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


class _Player:
    """The output's callback: plays the parent's next chunk, and says when it will be heard."""

    def __init__(self, parent: socket.socket) -> None:
        self._parent = parent

    def __call__(self, data: Any, _frames: int, times: Any, _status: Any) -> None:
        delay_s = times.outputBufferDacTime - times.currentTime
        if not 0 < delay_s < MAX_OUTPUT_DELAY_S:  # Some drivers give no time stamps.
            delay_s = OUTPUT_LATENCY_S
        answer = AUDIO_HEADER.pack(AUDIO, False, 0, time.monotonic() + delay_s)
        try:
            self._parent.recv_into(data, 0, socket.MSG_DONTWAIT)
            self._parent.send(answer)
        except OSError:
            data[:] = bytes(len(data))


class _AlsaCards:
    """Names every card. PortAudio leaves out those that are busy."""

    def __init__(self) -> None:
        self._alsa = ctypes.CDLL(None)  # as the linker resolves it, like PortAudio's own calls
        with contextlib.suppress(OSError):
            ctypes.CDLL("libasound.so.2", ctypes.RTLD_GLOBAL)
            self._alsa.snd_ctl_card_info_get_name.restype = ctypes.c_char_p

    def numbers(self) -> list[int]:
        numbers, number = [], ctypes.c_int(-1)
        with contextlib.suppress(AttributeError):  # a system without ALSA
            while self._alsa.snd_card_next(ctypes.byref(number)) == 0 and number.value >= 0:
                numbers.append(number.value)
        return numbers

    def named(self, numbers: list[int]) -> list[tuple[int, str]]:
        alsa, cards = self._alsa, []
        control, info = ctypes.c_void_p(), ctypes.create_string_buffer(_CARD_INFO_BYTES)
        for number in numbers:
            if alsa.snd_ctl_open(ctypes.byref(control), b"hw:%d" % number, 0) == 0:
                if alsa.snd_ctl_card_info(control, info) == 0:
                    name = alsa.snd_ctl_card_info_get_name(info).decode(errors="replace")
                    cards.append((number, name))
                alsa.snd_ctl_close(control)
        return cards


def _report(parent: socket.socket, **facts: Any) -> None:
    parent.send(REPORT + json.dumps(facts).encode())


def _unload_unused_alsa_plugins() -> None:
    # The device scan loads every ALSA plugin, and through them FFmpeg: 11 MB that is never used.
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libasound.so.2").snd_config_update_free_global()


def _open_input(
    sounddevice: Any, parent: socket.socket, request: dict[str, Any], priority: _Priority
) -> Any:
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
                callback=_Forwarder(parent, request["columns"], channel_count, priority),
                finished_callback=lambda: _report(parent, error="the stream ended"),
            )
        except sounddevice.PortAudioError as error:
            refusals.append(error)
            continue
        _report(parent, rate_hz=stream.samplerate)
        stream.start()
        return stream
    raise refusals[0]


def _open_output(sounddevice: Any, parent: socket.socket, request: dict[str, Any]) -> Any:
    if (index := sounddevice.default.device[1]) < 0:
        raise RuntimeError("no output device found")
    stream = sounddevice.RawOutputStream(
        device=index,
        samplerate=request["output_rate_hz"],
        channels=2,
        dtype="float32",
        blocksize=request["chunk_frames"],
        latency=OUTPUT_LATENCY_S,
        callback=_Player(parent),
        finished_callback=lambda: _report(parent, error="the stream ended"),
    )
    _report(parent, output=sounddevice.query_devices(index)["name"])
    stream.start()
    return stream


def _watch_cards(parent: socket.socket, cards: _AlsaCards, known: list[int]) -> None:
    """Report the cards whenever they change, until the parent has gone."""
    hang_up = select.poll()
    hang_up.register(parent, select.POLLHUP)
    while not hang_up.poll(1000 * CARD_SCAN_INTERVAL_S):
        numbers = cards.numbers()
        # A new card's device file is root's at first, so it may take a second look to name it.
        if numbers != known and len(named := cards.named(numbers)) == len(numbers):
            known = numbers
            _report(parent, cards=named)


def _serve(parent: socket.socket) -> None:
    priority = _Priority()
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
    cards = _AlsaCards()
    numbers = cards.numbers()
    _report(parent, inputs=inputs, cards=cards.named(numbers))
    _unload_unused_alsa_plugins()
    if packet := parent.recv(65536):
        request = json.loads(packet)
        if "output_rate_hz" in request:
            _stream = _open_output(sounddevice, parent, request)
        else:
            _stream = _open_input(sounddevice, parent, request, priority)
        _watch_cards(parent, cards, numbers)
        os._exit(0)


if __name__ == "__main__":
    _parent = socket.socket(fileno=0)
    try:
        _serve(_parent)
    except Exception as error:
        _report(_parent, error=str(error.args[0] if error.args else repr(error)))
    finally:
        os._exit(0)  # sounddevice's exit handler would wait for a stuck stream.
