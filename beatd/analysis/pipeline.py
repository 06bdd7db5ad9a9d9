"""The one path from samples to events, shared by the daemon, `analyze` and the library."""

import math

import numpy as np
from numpy.typing import NDArray

from beatd.analysis.beat.tracker import TempoTracker
from beatd.analysis.front_end.harmony import Harmony
from beatd.analysis.front_end.hits import HitDetector
from beatd.analysis.front_end.intake import Intake
from beatd.analysis.front_end.noise import is_idle
from beatd.analysis.front_end.spectrum import Floats, Spectrum, band_centres_hz
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.scene.machine import Scene
from beatd.analysis.settings import MAX_RATE_HZ, MIN_RATE_HZ, AnalysisSettings
from beatd.analysis.shape.cues import CueFinder
from beatd.events import Cue, Event, Reading, State, StateChange

LEVEL_FLOOR_DBFS = -120.0
LEVEL_SMOOTHING = 0.15  # a step
CLIPPING_SHOWN_S = 1.0
BAND_SCALE_DB = 80.0  # `bands` spans this far below full scale


class Pipeline:
    """Pure and causal: the events depend on the samples so far, not on how they were cut."""

    def __init__(self, rate_hz: float, settings: AnalysisSettings) -> None:
        self.settings = settings
        self._subbands = Subbands(settings)
        self._energies = self._subbands.newest_energies
        self._hits = HitDetector(settings)
        self._tracker = TempoTracker(settings, self._is_idle)
        self._cues = CueFinder(settings.bands)
        self._state: State | None = None
        self._is_talk = False
        self._mean_square = 0.0
        self._clipped_s = -math.inf
        self._start(rate_hz, 0.0)

    def _start(self, rate_hz: float, start_s: float) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise ValueError(
                f"sample rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {rate_hz}"
            )
        self._rate_hz, self._start_s, self._steps = rate_hz, start_s, 0
        self._spectrum = Spectrum(rate_hz, self.settings.bands)
        self._step_s = self._spectrum.step_frames / rate_hz
        self._intake = Intake(self._spectrum.step_frames)
        self._harmony = Harmony(rate_hz)

    @property
    def time_s(self) -> float:
        """The stream time at the end of the samples fed so far."""
        return (
            self._start_s + self._steps * self._step_s + self._intake.pending_frames / self._rate_hz
        )

    @property
    def band_centres_hz(self) -> list[float]:
        return [float(centre_hz) for centre_hz in band_centres_hz(self.settings.bands)]

    def feed(self, samples: NDArray[np.floating]) -> list[Event | Cue]:
        """Take frames, or frames by channels, and return the events that they bring."""
        events: list[Event | Cue] = []
        for step in self._intake.steps(samples):
            self._step(step, events)
        return events

    def _step(self, step: Floats, events: list[Event | Cue]) -> None:
        subbands, tracker = self._subbands, self._tracker
        self._steps += 1
        now_s = self._start_s + self._steps * self._step_s
        self._mean_square += LEVEL_SMOOTHING * (self._intake.mean_square - self._mean_square)
        self._spectrum.process(step, subbands.step_energies)
        self._energies = subbands.newest_energies
        is_silent = self._state in (None, State.SILENT)
        hits = self._hits.process(subbands.step_energies, subbands.threshold, now_s, is_silent)
        if hits and tracker.allows_hit(float(self._energies.sum()), now_s):
            events += hits
        if cues := self._cues.hear_step(self._energies, now_s, tracker.next_beat):
            events += cues
            if any(cue.name == "drop" for cue in cues):
                tracker.hear_drop(self._cues.drop_s, now_s)
                self._hits.hear_drop()
        if subbands.finish_step():
            self._harmony.process(self._intake.latest(self._harmony.window_frames))
            tracker.hear(subbands, self._harmony, now_s)
            self._report_state(now_s, events)
            events += self._round_cues(now_s)
        if beat := tracker.take_due(now_s):
            self._report_state(now_s, events)
            events += (beat, *self._cues.count(beat))

    def _round_cues(self, now_s: float) -> list[Cue]:
        if not self._is_music:
            return self._cues.hear_no_music(now_s)
        energies, tracker = self._subbands.round_energies, self._tracker
        return self._cues.hear_round(
            energies,
            self._harmony.notes,
            now_s,
            tracker.next_beat,
            tracker.locks,
            tracker.may_be_ending,
        )

    @property
    def _is_music(self) -> bool:
        return self._state is not State.SILENT and not self._is_talk

    def _is_idle(self) -> bool:
        return is_idle(self._intake.recent(), self._rate_hz)

    def _report_state(self, now_s: float, events: list[Event | Cue]) -> None:
        if (state := self._tracker.state) is not self._state:
            self._state = state
            events.append(StateChange(now_s, state))
        if (is_talk := self._tracker.scene is Scene.TALK) != self._is_talk:
            self._is_talk = is_talk
            events.append(Cue(now_s, "talk", float(is_talk)))

    def skip(self, duration_s: float) -> list[Event | Cue]:
        """Move on over lost audio. Phase survives a short gap, but its beats are not reported."""
        events: list[Event | Cue] = []
        self._start_s += duration_s
        self._tracker.miss(duration_s, self.time_s)
        self._report_state(self.time_s, events)
        return events + self._cues.miss(duration_s, self.time_s)

    def set_rate(self, rate_hz: float) -> None:
        """Go on with samples at another rate."""
        self._start(rate_hz, self.time_s)

    def configure(self, settings: AnalysisSettings) -> None:
        """Change any settings, keeping the lock."""
        old, self.settings = self.settings, settings
        if old.bands != settings.bands:
            self._spectrum.set_bands(settings.bands)
            self._cues.set_bands(settings.bands)
        if any(
            getattr(old, key) != getattr(settings, key)
            for key in ("bands", "history_s", "c_min", "c_max")
        ):
            self._subbands = self._subbands.rebuilt(settings)
            self._energies = self._subbands.newest_energies
        self._hits.configure(settings)
        self._tracker.configure(settings, self.time_s)

    def reading(self) -> Reading:
        """Return the analysis as it stands. Clipping is noticed only if this is called often."""
        now_s, beat = self.time_s, self._tracker.next_beat
        if self._intake.is_clipping():
            self._clipped_s = now_s
        phrase_bar, phrase_index = self._cues.place_of(beat) if beat else (0, None)
        return Reading(
            time_s=now_s,
            state=self._tracker.state,
            level_dbfs=max(LEVEL_FLOOR_DBFS, 10 * math.log10(self._mean_square + 1e-30)),
            clipping=now_s - self._clipped_s < CLIPPING_SHOWN_S,
            confidence=beat.confidence if beat else 0.0,
            tempo_locked=self._tracker.tempo_locked,
            next_beat=beat,
            phrase_index=phrase_index,
            phrase_bar=phrase_bar,
            energy=self._cues.energy,
            breakdown=self._cues.breakdown,
            talk=self._is_talk,
        )

    def bands(self) -> tuple[list[float], list[float]]:
        """Return each subband's level and its threshold, as 0..1 on one decibel scale."""
        energies = np.stack([self._energies, self._subbands.threshold])
        levels, thresholds = (
            (1 + 10 * np.log10(energies + 1e-30) / BAND_SCALE_DB).clip(0, 1).tolist()
        )
        return levels, thresholds

    # The operator's corrections, in stream time. `TempoTracker` says what each does.

    def tap(self, time_s: float) -> None:
        self._tracker.tap(time_s, self.time_s)
        self._cues.excuse_grid(self._tracker.locks)

    def halve(self) -> None:
        self._tracker.scale_tempo(0.5, self.time_s)

    def double(self) -> None:
        self._tracker.scale_tempo(2.0, self.time_s)

    def mark_downbeat(self, time_s: float) -> None:
        self._tracker.mark_downbeat(time_s, self.time_s)
        self._cues.excuse_grid(self._tracker.locks)

    def mark_phrase(self, time_s: float) -> None:
        """Make the bar that begins nearest to `time_s` the first of a phrase."""
        if beat := self._tracker.next_beat:
            self._cues.mark_phrase(time_s, beat)

    def nudge(self, shift_s: float) -> None:
        self._tracker.nudge(shift_s, self.time_s)

    def lock_tempo(self, locked: bool) -> None:
        self._tracker.lock_tempo(locked)
