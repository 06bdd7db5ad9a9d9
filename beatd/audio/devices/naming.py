"""Finds a device by name, and the same device again after it has been renumbered."""

import re
import unicodedata

from beatd.audio.devices.portaudio import InputDevice
from beatd.audio.source import InputError

_CARD_NUMBER = re.compile(r"(?<=\(hw:)\d+(?=,\d+\))")
_ADDRESS = re.compile(r"\s*\(hw:\d+,\d+\)")


def stable_name(name: str) -> str:
    """The name without ALSA's card number, which depends on the order of plugging in."""
    return _plain(_CARD_NUMBER.sub("", name)).casefold()


def short_name(name: str) -> str:
    """The name as one would put it in the config."""
    return _ADDRESS.sub("", name)


class DeviceFinder:
    """Resolves what the user asked for. Once `keep` is called, only that device will do."""

    def __init__(self, wanted: str) -> None:
        self._wanted = _plain(wanted)
        self._kept: str | None = None
        self._has_twin = False

    def find(self, inputs: list[InputDevice]) -> InputDevice:
        matches = self._matches(inputs)
        if len(matches) == 1:
            return matches[0]
        wanted = self._kept or self._wanted
        if matches:
            raise InputError(f"device {wanted!r} is ambiguous: it matches {_names(matches)}")
        if not wanted:
            raise InputError("no input device found: plug in a USB or HAT sound card")
        raise InputError(f"device {wanted!r} is missing or busy; inputs here: {_names(inputs)}")

    def keep(self, device: InputDevice, inputs: list[InputDevice]) -> None:
        self._kept = _plain(device.name)
        self._has_twin |= len(_alike(device.name, inputs)) > 1

    def _matches(self, inputs: list[InputDevice]) -> list[InputDevice]:
        wanted = self._kept or self._wanted
        if not wanted:
            return [device for device in inputs if device.is_default] or inputs
        exact = [d for d in inputs if _plain(d.name).casefold() == wanted.casefold()]
        if exact or self._has_twin:  # Only the card number tells identical cards apart.
            return exact
        if (alike := _alike(wanted, inputs)) or self._kept:
            return alike
        # From the start of a word, so that an absent "default" does not become "sysdefault".
        part = re.compile(rf"(?<!\w){re.escape(wanted)}", re.IGNORECASE)
        return [device for device in inputs if part.search(_plain(device.name))]


def _plain(name: str) -> str:
    """One spelling for names that look the same: pasted ones bring odd spaces and split accents."""
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _alike(name: str, inputs: list[InputDevice]) -> list[InputDevice]:
    return [device for device in inputs if stable_name(device.name) == stable_name(name)]


def _names(inputs: list[InputDevice]) -> str:
    return ", ".join(repr(device.name) for device in inputs) or "none"
