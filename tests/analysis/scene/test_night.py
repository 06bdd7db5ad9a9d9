"""Never dark in the music, and never flashing in anything else."""

import numpy as np
import pytest

from beatd import AnalysisSettings, Beat, Hit, State, StateChange
from beatd.analysis.pipeline import Pipeline
from beatd.events import Cue
from tests import music, night
from tests.music import RATE_HZ, Piece, beats_of, errors_s, events_of

PIECE = Piece.steady(126, 14).band()
SONG = night.at_level(PIECE.samples, -18)


def times_s(events, kind):
    return np.array([event.time_s for event in events if isinstance(event, kind)])


def assert_dark_after_the_song(samples):
    events = events_of(np.r_[SONG, samples])
    assert PIECE.end_s - 1 < times_s(events, Beat | Hit).max() < PIECE.end_s + 6
    bpms = [event.bpm for event in events if isinstance(event, Beat) and event.time_s > 8]
    assert bpms == pytest.approx([126] * len(bpms), abs=0.5)


@pytest.mark.parametrize("learned", [True, False])
@pytest.mark.parametrize("gain", [1, 0.03])
def test_a_limited_chorus_is_not_taken_for_hiss(gain, learned):
    piece = night.limited_chorus(140, 24)
    events = events_of(piece.samples * gain, learned=learned)
    assert not [e for e in events if e.time_s > 5 and getattr(e, "state", 0) == State.SILENT]
    beats = [event for event in events if isinstance(event, Beat) and 6 < event.time_s < 23.5]
    assert len(beats) >= 40
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.04


@pytest.mark.parametrize("voice", night.VOICES)
def test_talk_gives_no_beat_and_soon_no_hit(voice):
    events = Pipeline(RATE_HZ, AnalysisSettings()).feed(night.talk(30, voice))
    assert not len(times_s(events, Beat))
    assert not (times_s(events, Hit) > 4).any()
    assert [e.value for e in events if isinstance(e, Cue) and e.name == "talk"] == [1]
    assert [e.state for e in events if isinstance(e, StateChange)][-1] == State.SEARCHING


@pytest.mark.parametrize("pause_s", [0, 3])
def test_talk_after_a_song_goes_dark(pause_s):
    assert_dark_after_the_song(np.r_[np.zeros(pause_s * RATE_HZ), night.talk(20)])


@pytest.mark.parametrize("people", [6, 35])
def test_applause_after_a_song_goes_dark(people):
    assert_dark_after_the_song(night.applause(20, people))


@pytest.mark.parametrize("kind", night.FAULTY_LINES)
def test_a_faulty_line_goes_dark_and_starts_nothing(kind):
    line = night.faulty_line(kind, 25)
    assert_dark_after_the_song(line)
    assert not events_of(line, kind=Beat)


@pytest.mark.parametrize("voice", ["slt", "rms"])
def test_talk_straight_after_a_song_is_no_breakdown(voice):
    events = Pipeline(RATE_HZ, AnalysisSettings()).feed(np.r_[SONG, night.talk(10, voice)])
    cues = {event.name for event in events if isinstance(event, Cue) and event.time_s > 14}
    assert cues - {"energy", "phrase"} == {"talk"}


def test_the_next_song_ends_the_talk():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    pipeline.feed(night.talk(10))
    assert pipeline.reading().talk
    events = pipeline.feed(SONG)
    [ended] = [event for event in events if isinstance(event, Cue) and event.name == "talk"]
    assert ended.value == 0
    assert ended.time_s <= times_s(events, Beat)[0] < 14


@pytest.mark.parametrize("voice", ["slt", "awb"])
def test_an_mc_as_loud_as_the_music_stops_nothing(voice):
    piece = Piece.steady(126, 24).band()
    mc = night.at_level(night.talk(len(piece.samples) / RATE_HZ, voice), -18)
    piece.samples = night.at_level(piece.samples, -18) + mc
    beats = beats_of(piece, after_s=6)
    assert len(beats) == sum(piece.beats_s > 6)
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.03


def test_a_room_microphone_in_a_crowd_follows_the_band():
    piece = Piece.steady(118, 24).band()
    length_s = len(piece.samples) / RATE_HZ
    crowd = sum(night.talk(length_s, voice, seed) for seed, voice in enumerate(night.VOICES * 2))
    piece.samples = night.at_level(night.in_a_hall(piece.samples), -20) + night.at_level(crowd, -20)
    beats = beats_of(piece, after_s=8)
    assert len(beats) == sum(piece.beats_s > 8)
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.05


@pytest.mark.parametrize(("bpm", "min_bpm"), [(50, 35), (50, 60), (56, 45), (60, 60), (72, 60)])
def test_a_slow_click_track_locks_within_eight_clicks(bpm, min_bpm):
    piece = Piece.steady(bpm, 24).repeat(music.click(RATE_HZ), (0, 1, 2, 3))
    beats = beats_of(piece, min_bpm=min_bpm, max_bpm=2.0 * min_bpm)
    sent_s = times_s(beats, Beat)
    assert abs(piece.beats_s[7:, None] - sent_s).min(axis=1).max() < 0.03
    assert beats[-1].bpm == pytest.approx(bpm if bpm >= min_bpm else 2 * bpm, abs=0.2)


def test_taps_overrule_the_judgement_until_the_line_is_dead():
    pipeline, speech = Pipeline(RATE_HZ, AnalysisSettings()), night.talk(25)
    pipeline.feed(speech[: 8 * RATE_HZ])
    assert pipeline.reading().talk
    for time_s in (6.5, 7, 7.5, 8):
        pipeline.tap(time_s)
    events = pipeline.feed(np.r_[speech[8 * RATE_HZ :], night.hiss(6, -60)])
    assert np.diff(times_s(events, Beat)) == pytest.approx(0.5, abs=0.01)
    assert times_s(events, Beat)[0] < 8.6
    assert 24.4 < times_s(events, Beat)[-1] < 27.5


def test_taps_give_beats_to_ticks_that_were_judged_too_faint():
    pipeline, line = Pipeline(RATE_HZ, AnalysisSettings()), night.faulty_line("ticks at 120", 16)
    pipeline.feed(line[: 8 * RATE_HZ])
    for time_s in (6.2, 6.7, 7.2, 7.7):
        pipeline.tap(time_s)
    assert len(times_s(pipeline.feed(line[8 * RATE_HZ :]), Beat)) >= 14


def test_a_locked_tempo_runs_through_talk_until_it_is_released():
    pipeline, speech = Pipeline(RATE_HZ, AnalysisSettings()), night.talk(15)
    pipeline.feed(SONG)
    pipeline.lock_tempo(True)
    assert len(times_s(pipeline.feed(speech), Beat)) >= 31
    pipeline.lock_tempo(False)
    assert times_s(pipeline.feed(speech), Beat | Hit).max() < PIECE.end_s + 15 + 6


def test_talk_detection_can_be_switched_off():
    events = Pipeline(RATE_HZ, AnalysisSettings(detect_talk=False)).feed(night.talk(20))
    assert times_s(events, Beat).max() > 18
    assert times_s(events, Hit).max() > 18
    assert not [event for event in events if isinstance(event, Cue) and event.name == "talk"]


@pytest.mark.parametrize("learned", [True, False])
def test_the_level_gate_takes_quiet_music_for_silence(learned):
    spill = np.r_[SONG, SONG * 0.03]  # -48 dBFS, as from the room next door
    assert times_s(events_of(spill, learned=learned), Beat).max() > PIECE.end_s + 10
    events = events_of(spill, learned=learned, gate_dbfs=-35.0)
    assert PIECE.end_s - 1 < times_s(events, Beat | Hit).max() < PIECE.end_s + 2
    assert events[-1] == StateChange(events[-1].time_s, State.SILENT)
