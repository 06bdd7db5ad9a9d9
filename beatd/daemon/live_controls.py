"""Carries out the operator's commands, and holds the settings that are in force."""

import logging
import threading
from collections.abc import Callable

from beatd.config import saved
from beatd.config.root import Config
from beatd.control.commands import Status
from beatd.daemon.detector import Detector
from beatd.events import State
from beatd.outputs.sender import Sender

_log = logging.getLogger(__name__)


class LiveControls:
    """The daemon's `Controls`. Any thread may call it."""

    def __init__(
        self,
        config: Config,
        detector: Detector,
        sender: Sender,
        input_name: Callable[[], str],
        dropped_packets: Callable[[], dict[str, int]],
    ) -> None:
        self.config = config  # in force: what was loaded, with the unsaved adjustments
        self._loaded = config
        self._unsaved: saved.Adjustments = {}
        self._detector = detector
        self._sender = sender
        self._input_name = input_name
        self._dropped_packets = dropped_packets
        self._lock = threading.Lock()

    def reconfigure(self, loaded: Config) -> None:
        """Take a reloaded config. An adjustment stays unless the config changes that setting.

        If this raises, nothing has changed.
        """
        with self._lock:
            old, new = saved.adjustable(self._loaded), saved.adjustable(loaded)
            unsaved = {key: value for key, value in self._unsaved.items() if old[key] == new[key]}
            config = saved.adjusted(loaded, unsaved)
            self._sender.configure(config.outputs)
            self.config, self._loaded, self._unsaved = config, loaded, unsaved
        self._configure_tracker()

    def tap(self, monotonic_s: float) -> None:
        if (time_s := self._stream_s(monotonic_s)) is not None:
            self._detector.submit(lambda tracker: tracker.tap(time_s))

    def halve(self) -> None:
        self._detector.submit(lambda tracker: tracker.halve())

    def double(self) -> None:
        self._detector.submit(lambda tracker: tracker.double())

    def mark_downbeat(self, monotonic_s: float) -> None:
        if (time_s := self._stream_s(monotonic_s)) is not None:
            self._detector.submit(lambda tracker: tracker.mark_downbeat(time_s))

    def nudge(self, shift_s: float) -> None:
        self._detector.submit(lambda tracker: tracker.nudge(shift_s))

    def lock_tempo(self, locked: bool) -> None:
        self._detector.submit(lambda tracker: tracker.lock_tempo(locked))

    def set_offset_s(self, offset_s: float) -> None:
        self._adjust({"offset_s": offset_s})
        self._sender.set_offset_s(offset_s)

    def set_range(self, min_bpm: float, max_bpm: float) -> None:
        self._adjust({"bpm_range": [min_bpm, max_bpm]})
        self._configure_tracker()

    def set_sensitivity(self, sensitivity: float) -> None:
        self._adjust({"sensitivity": sensitivity})
        self._configure_tracker()

    def set_muted(self, muted: bool) -> None:
        self._sender.set_muted(muted)

    def save(self) -> None:
        # Only what the operator moved, so that the rest still follows the config.
        with self._lock:
            if self._unsaved:
                saved.save(saved.saved_path(), self._unsaved)
                _log.info("saved %s to %s", ", ".join(self._unsaved), saved.saved_path())
                self._loaded, self._unsaved = self.config, {}

    def status(self) -> Status:
        analysis, outage = self.config.analysis, self._detector.outage
        return Status(
            sender=self._sender.snapshot(),
            min_bpm=analysis.min_bpm,
            max_bpm=analysis.max_bpm,
            sensitivity=analysis.sensitivity,
            input_name=outage.reason if outage else self._input_name(),
            dropped_packets=self._dropped_packets(),
        )

    def _stream_s(self, monotonic_s: float) -> float | None:
        """None while there is no input, and so no stream time."""
        if self._detector.reading.state is State.NO_INPUT:
            return None
        return monotonic_s - self._detector.origin_s

    def _adjust(self, change: saved.Adjustments) -> None:
        with self._lock:
            self.config = saved.adjusted(self.config, change)
            self._unsaved |= change

    def _configure_tracker(self) -> None:
        # Read when it runs, so that a fader's burst of changes costs only the last one.
        self._detector.submit(lambda tracker: tracker.configure(self.config.analysis))
