"""The rolling tempo tracker. The song knows where the beats are, and the gate lets them out."""

import math
from collections.abc import Callable
from dataclasses import replace

from beatd.analysis.beat.gate import HELD_BACK, OPEN, Gate, Opinion, Scene
from beatd.analysis.beat.planner import BeatPlanner
from beatd.analysis.beat.rivalry import Pin
from beatd.analysis.beat.song import Song
from beatd.analysis.beat.taps import TAP_GAP_S, Taps, typed_grid
from beatd.analysis.entry.count_in import CountIn
from beatd.analysis.entry.returns import ReturnListener
from beatd.analysis.front_end.harmony import Harmony
from beatd.analysis.front_end.levels import RoundLevels
from beatd.analysis.front_end.spectrum import Floats
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.pulse.grid import Grid, agree_at_any_level, fit
from beatd.analysis.pulse.guesser import Guess, Guesser
from beatd.analysis.scene.judge import Judge
from beatd.analysis.settings import AnalysisSettings
from beatd.events import Beat, State

STROKE_HEARD_S = (-0.005, 0.085)  # from a beat, until a stroke on it is known
LONGEST_LOSS_S = 4.0  # of audio, that the song survives
YOUNG_S = 5.0  # a grid this young may be that of a count-in
SURELY_IDLE = 0.9

# Released programs know five states, so the other scenes are all `SEARCHING`.
_STATES = {
    Scene.SILENT: State.SILENT,
    Scene.ENTERING: State.LOCKED,
    Scene.LOCKED: State.LOCKED,
    Scene.HOLDING: State.HOLDING,
}
_FOLLOWING = (*HELD_BACK, Scene.ENTERING, Scene.LOCKED)


class TempoTracker:
    def __init__(self, settings: AnalysisSettings, examine_line: Callable[[], bool]) -> None:
        """`examine_line` tells by rule whether the latest second of sound is an idle line."""
        self._settings = settings
        self._judge, self._guesser = Judge(settings, examine_line), Guesser(settings)
        self._returns, self._count_in = ReturnListener(), CountIn()
        self._planner, self._taps = BeatPlanner(), Taps()
        self.gate = Gate()
        self.song: Song | None = None
        self.songs = 0  # rises with each piece
        self.heard_beat: Beat | None = None  # as in `Reading`
        self._is_followed = False  # the song, in the latest round
        self._is_tapping = False
        self._entered_s = -math.inf

    @property
    def next_beat(self) -> Beat | None:
        return self._planner.next_beat

    @property
    def state(self) -> State:
        if self.gate.scene in OPEN and self.next_beat is None:
            return State.SEARCHING  # for a tempo in the BPM range
        return _STATES.get(self.gate.scene, State.SEARCHING)

    @property
    def confidence(self) -> float:
        is_heard = self.gate.scene in OPEN or self.gate.scene in HELD_BACK
        return self.song.confidence.chance if self.song and is_heard else 0.0

    @property
    def tempo_locked(self) -> bool:
        return self.song is not None and self.song.is_tempo_locked

    @property
    def _is_overruled(self) -> bool:
        """Whether the operator's word counts for more than the networks'."""
        is_pinned = self.song is not None and self.song.is_pinned and self.gate.scene in OPEN
        return is_pinned or self._is_tapping or self.tempo_locked

    def configure(self, settings: AnalysisSettings, now_s: float) -> None:
        """Change settings, keeping the song."""
        old, self._settings = self._settings, settings
        self._judge.configure(settings)
        self._guesser.configure(settings)
        if self.song and (old.min_bpm, old.max_bpm) != (settings.min_bpm, settings.max_bpm):
            self.song.count.is_operators_ratio = False
        self._plan(now_s)

    def hear_round(
        self, subbands: Subbands, harmony: Harmony, levels: RoundLevels, now_s: float
    ) -> None:
        gate, judge, before = self.gate, self._judge, self.gate.scene
        judge.hear(subbands, harmony, self._is_overruled, now_s)
        if before is Scene.SILENT and judge.idle > SURELY_IDLE:
            guess = self._guesser.rest(now_s)
        else:
            guess = self._guesser.hear(subbands, harmony.features, now_s)
        judgement = judge.judgement(guess.pulse, guess.certainty)
        gate.hear(judgement, self._opinion(guess))
        if self._is_tapping:  # perhaps on a line that was taken for idle
            gate.tell("a tempo from the operator")
            self._is_tapping = bool(self.song and now_s < self.song.corrected_s + TAP_GAP_S)
        elif gate.scene is not before and gate.scene in _FOLLOWING:
            self._meet(guess, before, now_s)

        self._is_followed = gate.scene in _FOLLOWING and judgement.beat > 0.5
        has_beat_passed = False
        if self.song and self._is_followed:
            has_beat_passed = self._follow(self.song, guess, harmony.notes, levels, now_s)
        elif self.song:
            has_beat_passed = self._count_on(self.song, now_s)
        if has_beat_passed or gate.scene is not before:
            self._plan(now_s)
        if judge.idle <= SURELY_IDLE:
            held = self.song if gate.scene is not Scene.SEARCHING else None
            held_s = now_s - held.follower.tempo_since_s if held else 0.0
            self._guesser.review_tempi(guess, held.grid if held else None, held_s)

    def _opinion(self, guess: Guess) -> Opinion:
        song, settings, scene = self.song, self._settings, self.gate.scene
        if song is None:
            return Opinion(guess.certainty, sure=0.5, off_grid=0.0)
        if settings.send_unsure or not settings.learned or self._is_overruled:
            sure = 1.0
        elif scene in OPEN:
            sure = 1.0 if song.is_proven else song.confidence.sureness
        else:
            sure = song.confidence.sureness * agree_at_any_level(song.grid, guess.grid)
        if not settings.detect_talk:
            sure = max(sure, self._judge.talk)
        is_off_grid = scene is Scene.ENTERING and song.is_belied_since(self._entered_s)
        return Opinion(guess.certainty, sure, float(is_off_grid))

    def _meet(self, guess: Guess, before: Scene, now_s: float) -> None:
        """Take up the beat for which the gate has just moved."""
        if self.song is None:
            grid = fit(guess.grid, None, self._guesser.history).grid
            self._begin_song(grid, guess.certainty, now_s)
        elif before is Scene.LOCKED:
            self.song.is_trusted = False
        elif before not in OPEN and (self.gate.scene in OPEN or not self.song.is_trusted):
            self.song.meet(guess, now_s)

    def _begin_song(self, grid: Grid, certainty: float, now_s: float) -> Song:
        self.song, self.songs = Song(self._guesser, grid, certainty, now_s), self.songs + 1
        return self.song

    def _follow(
        self, song: Song, guess: Guess, notes: Floats, levels: RoundLevels, now_s: float
    ) -> bool:
        song.identity.hear(notes, levels.crests_db)
        has_beat_passed = song.follow(guess, notes, self.gate.scene is not Scene.ENTERING, now_s)
        if is_another := song.has_become_another():
            song.turn_out_new(now_s)
            self.songs += 1
        if self.gate.scene is Scene.LOCKED:
            song.is_trusted = True
            if agree_at_any_level(song.grid, guess.grid):
                song.rested_s = math.inf
            self._judge.note_playing_level()
            self._returns.hear_song(levels.means)
        return has_beat_passed or is_another

    def _count_on(self, song: Song, now_s: float) -> bool:
        if self.gate.scene in (Scene.SILENT, Scene.TALK):
            song.rested_s = now_s
        elif self.gate.scene in (Scene.LOCKED, Scene.HOLDING):
            song.lose_pulse(now_s)
        is_over = (
            now_s - song.heard_s > self._settings.hold_s and self.gate.scene is not Scene.LOCKED
        )
        if is_over and not self._is_overruled:
            self._end_song()
        return song.follower.count_on(now_s)

    def _end_song(self) -> None:
        self.gate.tell("the song's end")
        if not self.tempo_locked:
            self.song = None

    def hear_step(self, energies: Floats, now_s: float) -> Beat | None:
        """Take a step's energies, hops by bands. If its stroke opens the gate, return its beat."""
        song, count_in = self.song, self._count_in
        is_sent = self._is_followed and self.gate.scene not in HELD_BACK
        if song and is_sent and not count_in.grid and now_s > song.moved_s + YOUNG_S:
            return None
        is_entry = count_in.is_entry(energies[-1], now_s)
        if (counted := count_in.grid) and not self._is_overruled:
            if is_entry and _is_stroke_on(counted.beat_s, now_s):
                song, self._count_in = song or self._begin_song(counted, 1.0, now_s), CountIn()
                song.count_in(counted, now_s)
                return self._enter("a count-in", song, now_s)
            if count_in.is_bar_full:
                self._plan(now_s)
        if song and song.is_trusted and not self._is_followed:
            beat_s, place = song.stroke_from(now_s - STROKE_HEARD_S[1])
            is_return = self._returns.is_return(energies, place == 1, now_s)
            if is_return and _is_stroke_on(beat_s, now_s):
                return self._enter("a stroke on the grid", song, now_s)
        return None

    def _enter(self, event: str, song: Song, now_s: float) -> Beat | None:
        """Open the gate on a stroke, and return that stroke's beat unless it has been sent."""
        self.gate.tell(event)
        self._entered_s = song.heard_s = now_s
        from_s = now_s - STROKE_HEARD_S[1] + min(0.0, song.count.nudge_s)
        self._planner.forget_before(from_s - STROKE_HEARD_S[1])
        self._plan(from_s)
        beat = self.take_due(now_s)
        if beat is None or beat.time_s >= now_s:
            return beat
        self.heard_beat = beat
        return replace(beat, time_s=now_s)

    def take_due(self, now_s: float) -> Beat | None:
        """Return the next beat if it is nearly due."""
        if beat := self._planner.take_due(now_s):
            self._plan(now_s)
        return beat

    def _plan(self, from_s: float) -> None:
        song, settings = self.song if self.gate.scene in OPEN else None, self._settings
        if song and not song.count.fit_range(song.follower.bpm, settings.min_bpm, settings.max_bpm):
            song = None
        clicks = self._count_in.grid if self._count_in.is_bar_full else None
        if song and clicks and agree_at_any_level(song.grid, clicks) and not self._is_overruled:
            song.count.start_bar(round(song.number_at(clicks.beat_s)))  # they have opened the gate
        self._planner.plan(song, from_s)

    def allows_hit(self, power: float, now_s: float) -> bool:
        """Tell whether a stroke of this power is sent. On a silent line it may open a song."""
        if self.gate.scene is Scene.SILENT:
            return self._judge.could_open_music(power, now_s)
        return self.gate.scene is not Scene.TALK

    def hear_drop(self, time_s: float, now_s: float) -> None:
        """Take a drop as evidence that the beat nearest to it is beat one."""
        if song := self.song:
            song.count.favour_downbeat(round(song.number_at(time_s)))
            self._plan(now_s)

    def miss(self, duration_s: float, now_s: float) -> None:
        """Pass over lost audio that ended at `now_s`."""
        if duration_s > LONGEST_LOSS_S:
            self._guesser.forget()
            self._end_song()
        else:
            self._guesser.bridge_gap(duration_s, now_s)
            if self.song:
                self.song.rivalry.bridge_gap(now_s)
        self._plan(now_s)

    def correct(self, change: Callable[[Song], object], now_s: float) -> None:
        """Make a correction of the operator's, if there is a song to correct."""
        if song := self.song:
            change(song)
            song.corrected_s = now_s
            self._plan(now_s)

    def lock_tempo(self, locked: bool, now_s: float) -> None:
        """Keep the present tempo, following only the phase; there must be a tempo to keep."""
        if self.song:
            self.song.lock_tempo(locked)
        if locked and self.gate.scene in HELD_BACK:
            self.gate.tell("a tempo from the operator")
            self._plan(now_s)

    def tap(self, time_s: float, now_s: float) -> None:
        """Take a tap; from the third of a series on, the taps set tempo and phase."""
        if grid := self._taps.add(time_s):
            self._set_tempo(grid, Pin.TEMPO_AND_PHASE, now_s)

    def set_bpm(self, bpm: float, now_s: float) -> None:
        beat = self.song.beat_from(now_s, 0) if self.song else None
        self._set_tempo(typed_grid(bpm, beat, self._guesser.history, now_s), Pin.TEMPO, now_s)

    def _set_tempo(self, grid: Grid, pin: Pin, now_s: float) -> None:
        if self.song is None:
            self._begin_song(grid, 1.0, now_s)
        self._is_tapping = True
        self.gate.tell("a tempo from the operator")
        self.correct(lambda song: song.set_tempo(grid, pin, now_s), now_s)


def _is_stroke_on(beat_s: float, now_s: float) -> bool:
    return STROKE_HEARD_S[0] < now_s - beat_s <= STROKE_HEARD_S[1]
