"""The rolling tempo tracker: from the judge to the planner, with the operator's corrections."""

import math
from collections.abc import Callable

import numpy as np

from beatd.analysis.beat.follower import GridFollower, agree, same_tempo
from beatd.analysis.beat.planner import BeatPlanner
from beatd.analysis.front_end.harmony import Harmony
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse.grid import Grid
from beatd.analysis.pulse.guesser import Guess, Guesser
from beatd.analysis.pulse.levels import fold
from beatd.analysis.pulse.tempo.candidates import CANDIDATES_BPM
from beatd.analysis.scene.judge import Judge
from beatd.analysis.scene.machine import Scene, SceneMachine
from beatd.analysis.settings import AnalysisSettings
from beatd.events import Beat, State

TEMPO_ROUNDS = 4  # between consultations of the tempo method
SETTLED_TEMPO_ROUNDS = 32  # to save CPU, while the guess agrees with a settled grid
SETTLED_S = 10.0  # on one tempo
UNSURE = 0.3  # a guess this uncertain may be the first sign of a cut
LONGEST_GAP_S = 4.0  # of lost audio that the grid survives
LONGEST_REST_S = 8.0  # of idle line or talk after which music may come back on the old grid
BACK_ON_GRID_S = 0.045
TAP_GAP_S = 2.0  # a longer one starts a new series
MIN_TAPS, MAX_TAPS = 3, 8
SURELY_IDLE = 0.9

_STATES = {
    Scene.SILENT: State.SILENT,
    Scene.TALK: State.SEARCHING,  # released programs know five states
    Scene.SEARCHING: State.SEARCHING,
    Scene.LOCKED: State.LOCKED,
    Scene.HOLDING: State.HOLDING,
}
_WITH_BEATS = (Scene.LOCKED, Scene.HOLDING)


class TempoTracker:
    def __init__(self, settings: AnalysisSettings, examine_line: Callable[[], bool]) -> None:
        """`examine_line` tells by rule whether the latest second of sound is an idle line."""
        self._settings = settings
        self._judge = Judge(settings, examine_line)
        self._machine = SceneMachine()
        self._guesser = Guesser(settings)
        self._follower = GridFollower(self._guesser.history)
        self._planner = BeatPlanner()
        self._rounds = 0
        self._locks = self._pieces = 0
        self._beating_s = -math.inf  # when beats were last sent, or tapped
        self._taps_s: list[float] = []

    @property
    def scene(self) -> Scene:
        return self._machine.scene

    @property
    def may_be_ending(self) -> bool:
        """Whether the latest sound was more like talk than music, though not for long enough."""
        return self._machine.leans_to(Scene.TALK)

    @property
    def state(self) -> State:
        scene = self._machine.scene
        if scene in _WITH_BEATS and self._planner.next_beat is None:
            return State.SEARCHING  # for a tempo in the BPM range
        return _STATES[scene]

    @property
    def next_beat(self) -> Beat | None:
        return self._planner.next_beat

    @property
    def locks(self) -> int:
        """Rises with each new grid."""
        return self._follower.locks

    @property
    def pieces(self) -> int:
        """Rises with each new grid whose tempo is new too."""
        return self._follower.pieces

    @property
    def tempo_locked(self) -> bool:
        return self._follower.fixed_period_s is not None

    def configure(self, settings: AnalysisSettings, now_s: float) -> None:
        """Change settings, keeping the grid."""
        old, self._settings = self._settings, settings
        self._judge.configure(settings)
        methods = ("onset", "tempo", "learned", "bands", "history_s", "c_min", "c_max")
        if any(getattr(old, key) != getattr(settings, key) for key in methods):
            self._guesser.configure(settings)
        if (old.min_bpm, old.max_bpm) != (settings.min_bpm, settings.max_bpm):
            self._planner.use_range()
        self._plan(now_s)

    def hear(self, subbands: Subbands, harmony: Harmony, now_s: float) -> None:
        """Take the round that ends at `now_s`."""
        follower, machine, judge = self._follower, self._machine, self._judge
        is_overruled = follower.pinned or self.tempo_locked
        judge.hear(subbands, harmony, is_overruled, now_s)
        if machine.scene is Scene.SILENT and judge.idle > SURELY_IDLE:
            guess = self._guesser.rest(now_s)
        else:
            guess = self._guesser.hear(subbands, harmony.features, now_s)
        judgement, before = judge.judgement(guess.pulse), machine.scene
        machine.advance(judgement, guess.certainty, now_s)
        self._keep_grid(before, guess, is_overruled, now_s)

        is_beat_heard = machine.scene is Scene.LOCKED and judgement.beat > 0.5
        has_beat_passed = follower.review(guess, is_beat_heard, now_s)
        if is_beat_heard:
            judge.note_playing_level()
        if has_beat_passed and is_beat_heard and follower.grid:
            self._count_beat(follower.grid, guess, now_s)
        if is_beat_heard:
            self._planner.bars.hear_notes(harmony.notes)
        if has_beat_passed or machine.scene is not before:
            self._plan(now_s)
        self._rounds += 1
        if self._rounds % TEMPO_ROUNDS == 0 and judge.idle <= SURELY_IDLE:
            self._weigh_tempi(guess, now_s)

    def _count_beat(self, grid: Grid, guess: Guess, now_s: float) -> None:
        self._keep_up()
        rises = self._guesser.rises_up_to(now_s - grid.beat_s, grid.period_s)
        if self._planner.bars.observe(self._follower.number, rises, self._guesser.place_chances()):
            self._follower.suspect_slip(now_s)
            if agree(grid, guess.grid):  # it may only be counting on from before the slip
                self._guesser.forget_phase()

    def _keep_grid(self, before: Scene, guess: Guess, is_overruled: bool, now_s: float) -> None:
        """Take, resume or drop the grid as the scene demands."""
        follower, machine = self._follower, self._machine
        scene, hold_s = machine.scene, math.inf if is_overruled else self._settings.hold_s
        if scene is Scene.LOCKED and before is Scene.SEARCHING:
            follower.take(guess, now_s)
        elif scene is Scene.SEARCHING and before is Scene.SILENT:
            if self._is_back_on_grid(now_s):
                machine.enter(Scene.LOCKED, now_s)
            else:
                follower.let_go()
        elif scene is Scene.HOLDING and now_s - machine.since_s > hold_s:
            machine.enter(Scene.SEARCHING, now_s)
        if machine.scene in _WITH_BEATS:
            self._beating_s = now_s
        elif now_s - self._beating_s > LONGEST_REST_S:
            follower.let_go()

    def _is_back_on_grid(self, now_s: float) -> bool:
        """A piece that rests for a bar or two comes back on its grid; a new one seldom does."""
        grid, began_s = self._follower.grid, self._guesser.history.lull_ended_s
        if grid is None:
            return False
        if self._taps_s and now_s - self._taps_s[-1] < TAP_GAP_S:
            return True
        return (
            began_s > self._beating_s and abs(grid.near(began_s).beat_s - began_s) < BACK_ON_GRID_S
        )

    def _weigh_tempi(self, guess: Guess, now_s: float) -> None:
        follower, settings = self._follower, self._settings
        held_s = now_s - follower.tempo_since_s if follower.grid else 0.0
        settled = follower.grid and held_s > SETTLED_S and agree(follower.grid, guess.grid)
        if not settled or guess.certainty < UNSURE or self._rounds % SETTLED_TEMPO_ROUNDS == 0:
            self._guesser.weigh_tempi((settings.min_bpm, settings.max_bpm), follower.bpm, held_s)

    def allows_hit(self, power: float, now_s: float) -> bool:
        """Tell whether a stroke of this power is sent. On a silent line it may open a song."""
        if self.scene is Scene.SILENT:
            return self._judge.could_open_music(power, now_s)
        return self.scene is not Scene.TALK

    def take_due(self, now_s: float) -> Beat | None:
        """Return the next beat if it is nearly due."""
        beat = self._planner.take_due(now_s)
        if beat:
            self._plan(now_s)
        return beat

    def hear_drop(self, time_s: float, now_s: float) -> None:
        """Take a drop at `time_s` as evidence that the beat nearest to it is beat one."""
        if grid := self._follower.grid:
            self._planner.bars.hear_drop(self._follower.number + round(grid.position(time_s)))
            self._plan(now_s)

    def miss(self, duration_s: float, now_s: float) -> None:
        """Pass over lost audio that ended at `now_s`."""
        if duration_s > LONGEST_GAP_S:
            self._guesser.forget()
            self._follower.let_go()
            self._machine.forget()
            if self.scene in _WITH_BEATS:
                self._machine.enter(Scene.SEARCHING, now_s)
        else:
            self._guesser.bridge_gap(duration_s, now_s)
            self._follower.bridge_gap(now_s)
        self._plan(now_s)

    def _keep_up(self) -> None:
        """Tell the planner what the follower has given up."""
        if self._locks != self._follower.locks:
            self._planner.new_count()
        if self._pieces != self._follower.pieces and not self.tempo_locked:
            self._planner.new_piece()
        self._locks, self._pieces = self._follower.locks, self._follower.pieces

    def _plan(self, now_s: float) -> None:
        self._keep_up()
        in_range = self._planner.fit_range(
            self._follower.bpm, self._settings.min_bpm, self._settings.max_bpm
        )
        if in_range and self.scene in _WITH_BEATS:
            self._planner.plan(self._follower, now_s)
        else:
            self._planner.next_beat = None

    def tap(self, time_s: float, now_s: float) -> None:
        """Take a tap; from the third of a series on, the taps set tempo and phase."""
        if self._taps_s and not 0 <= time_s - self._taps_s[-1] < TAP_GAP_S:
            self._taps_s = []
        if self._taps_s and time_s - self._taps_s[-1] < 0.15:  # a bounce
            return
        self._taps_s = [*self._taps_s, time_s][-MAX_TAPS:]
        if len(self._taps_s) < MIN_TAPS:
            return
        period_s, last_s = np.polyfit(np.arange(1 - len(self._taps_s), 1), self._taps_s, 1).tolist()
        # Follow at the level that the guesser has, if the taps are an octave of it.
        follower, current = self._follower, self._follower.grid
        ratio = 1 / (fold(60 / period_s, CANDIDATES_BPM[-1], CANDIDATES_BPM[0]) or 1)
        for other in (0.5, 1.0, 2.0):
            if current and same_tempo(current, Grid(0, period_s * other)):
                ratio = other
        if self.tempo_locked:
            follower.fixed_period_s = period_s * ratio
        follower.pin(Grid(last_s, period_s * ratio), now_s)
        self._beating_s = now_s
        if self.scene is not Scene.SILENT:
            self._machine.forget()
            self._machine.enter(Scene.LOCKED, now_s)
        self._keep_up()
        self._planner.new_piece()
        self._planner.set_ratio(ratio, follower.bpm)
        if ratio < 1 and follower.grid:  # the taps say which of two beats to send
            self._planner.set_downbeat(round(follower.grid.position(last_s)))
        self._plan(now_s)

    def scale_tempo(self, factor: float, now_s: float) -> None:
        """Send `factor` times as many beats until the tempo changes."""
        if self._follower.grid:
            self._planner.set_ratio(self._planner.ratio * factor, self._follower.bpm)
            self._plan(now_s)

    def mark_downbeat(self, time_s: float, now_s: float) -> None:
        """Make the beat nearest to `time_s` beat one; marked between beats, move them there."""
        follower, per_beat = self._follower, max(1.0, self._planner.ratio)
        if follower.grid is None:
            return
        position = follower.grid.position(time_s)
        if per_beat == 1 and abs(position % 1 - 0.5) < 0.2:
            follower.pin(
                Grid(follower.grid.time_s(math.floor(position) + 0.5), follower.grid.period_s),
                now_s,
            )
            self._keep_up()
            position = follower.grid.position(time_s)
        self._planner.set_downbeat(follower.number + round(position * per_beat) / per_beat)
        self._plan(now_s)

    def nudge(self, shift_s: float, now_s: float) -> None:
        """Send the beats later by `shift_s` until the tempo changes."""
        self._planner.nudge(shift_s)
        self._plan(now_s)

    def lock_tempo(self, locked: bool) -> None:
        """Keep the present tempo, following only the phase; there must be a tempo to keep."""
        follower = self._follower
        if not locked:
            follower.fixed_period_s = None
        elif follower.grid:
            follower.fixed_period_s = 60 / follower.bpm
