"""A sound card as a source: opened by name, and reopened for as long as it takes."""

import threading
from collections.abc import Generator, Iterator

from beatd.audio.devices.naming import DeviceFinder
from beatd.audio.devices.portaudio import InputDevice, PortAudioMissingError, PortAudioSession
from beatd.audio.settings import MAX_DEVICE_RATE_HZ, MIN_DEVICE_RATE_HZ, InputSettings
from beatd.audio.source import Chunk, InputError, Outage, channel_indices

RETRY_S = 0.75
COMMON_RATES_HZ = (48_000, 44_100, 96_000, 88_200, 32_000, 22_050, 16_000, 192_000, 176_400)


class DeviceSource:
    """Captures from one device, and never from another in its place."""

    def __init__(self, settings: InputSettings) -> None:
        self.name = settings.device or "the default input"
        self.channel_numbers: list[int] = []
        self._settings = settings
        self._finder = DeviceFinder(settings.device)

    def stream(self, stop: threading.Event) -> Generator[Chunk | Outage, None, None]:
        while not stop.is_set():
            try:
                yield from self._capture(stop)
            except PortAudioMissingError:
                raise
            except InputError as error:
                if not stop.is_set():
                    yield Outage(str(error))
            stop.wait(RETRY_S)

    def _capture(self, stop: threading.Event) -> Iterator[Chunk]:
        with PortAudioSession(stop) as session:
            inputs = session.inputs()
            device = self._finder.find(inputs)
            numbers = list(self._settings.channels) or [1, 2][: device.channel_count]
            columns = channel_indices(numbers, device.channel_count, f"device {device.name!r}")
            try:
                rate_hz = session.open(device, self._formats(device, max(numbers)), columns)
            except InputError as error:
                raise InputError(f"cannot open device {device.name!r}: {error}") from None
            self._finder.keep(device, inputs)
            self.channel_numbers = numbers
            listed = ", ".join(map(str, numbers))
            self.name = (
                f"{device.name} at {rate_hz:g} Hz, channel{'s'[: len(numbers) - 1]} {listed}"
            )
            try:
                yield from session.chunks()
            except InputError as error:
                raise InputError(f"lost device {device.name!r}: {error}") from None

    def _formats(self, device: InputDevice, least_channels: int) -> list[tuple[float, int]]:
        """Rates and channel counts to try, best first. Some cards open only with every channel."""
        rates_hz = dict.fromkeys([self._settings.rate_hz, device.rate_hz, *COMMON_RATES_HZ])
        return [
            (rate_hz, channel_count)
            for rate_hz in rates_hz
            if MIN_DEVICE_RATE_HZ <= rate_hz <= MAX_DEVICE_RATE_HZ
            for channel_count in dict.fromkeys([least_channels, device.channel_count])
        ]
