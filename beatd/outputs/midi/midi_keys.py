"""MIDI notes and controllers for beats, hits and cues."""

from collections.abc import Callable
from typing import NamedTuple

from beatd.outputs.output import NEVER
from beatd.outputs.settings import MidiTarget

NOTE_OFF, NOTE_ON, CONTROLLER = 0x80, 0x90, 0xB0
_FULL = 127


class _Key(NamedTuple):
    """A note or a controller on one channel."""

    press_status: int
    release_status: int
    number: int


class MidiKeys:
    """Remembers what is pressed, so that all of it is released again."""

    def __init__(self, target: MidiTarget, send: Callable[[int, int, int], None]) -> None:
        self._send = send
        self._hold_s = target.hold_s
        self._keys: dict[str, list[_Key]] = {}  # by event
        self._release_s: dict[_Key, float] = {}  # of each pressed key; NEVER while it is held
        channel = target.channel - 1
        for numbers, press, release in (
            (target.notes, NOTE_ON, NOTE_OFF),
            (target.controllers, CONTROLLER, CONTROLLER),
        ):
            for event, number in numbers.items():
                key = _Key(press + channel, release + channel, number)
                self._keys.setdefault(event, []).append(key)

    def pulse(self, event: str, strength: float, now_s: float) -> None:
        for key in self._keys.get(event, ()):
            self._release(key)  # a receiver needs the release to see the next press
            self._press(key, strength, now_s + self._hold_s)

    def hold(self, event: str, level: float) -> None:
        """Set a level of 0..1 that stays. 0 is the release."""
        for key in self._keys.get(event, ()):
            if level:
                self._press(key, level, NEVER)
            else:
                self._release(key)

    def run_timers(self, now_s: float) -> float:
        for key, due_s in list(self._release_s.items()):
            if due_s <= now_s:
                self._release(key)
        return min(self._release_s.values(), default=NEVER)

    def rest(self) -> None:
        for key in list(self._release_s):
            self._release(key)

    def reset(self) -> None:
        """Release every key, for a receiver that may have missed anything."""
        self._release_s = {key: NEVER for keys in self._keys.values() for key in keys}
        self.rest()

    def _press(self, key: _Key, level: float, release_s: float) -> None:
        self._release_s[key] = release_s
        # A velocity of 0 would mean Note Off.
        self._send(key.press_status, key.number, min(max(round(level * _FULL), 1), _FULL))

    def _release(self, key: _Key) -> None:
        if self._release_s.pop(key, None) is not None:
            self._send(key.release_status, key.number, 0)
