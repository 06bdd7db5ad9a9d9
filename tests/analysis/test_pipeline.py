"""The pipeline is pure and causal, and takes audio as people really have it."""

import dataclasses
import sys

import numpy as np
import pytest

import beatd
from beatd import AnalysisSettings, Beat, BeatTracker, Hit, SettingError, State, StateChange
from beatd.analysis.pipeline import Pipeline
from tests.music import RATE_HZ, Piece, beats_of, errors_s, events_of

PIECE = Piece.steady(126, 16).band()


def times_s(events, kind=Beat):
    return np.array([event.time_s for event in events if isinstance(event, kind)])


def assert_same_beats(events, within_s=1e-4):
    expected_s = times_s(events_of(PIECE.samples))
    assert len(expected_s) > 20
    np.testing.assert_allclose(times_s(events), expected_s, atol=within_s)


@pytest.mark.parametrize("longest_block", [7, 1024, 50_000])
@pytest.mark.parametrize("stereo", [False, True])
def test_events_do_not_depend_on_the_blocks(longest_block, stereo):
    samples = PIECE.samples[: 7 * RATE_HZ]
    if stereo:
        samples = np.c_[samples, np.roll(samples, 40)]
    edges = np.cumsum(np.random.default_rng(0).integers(0, longest_block + 1, len(samples)))
    tracker = BeatTracker(RATE_HZ)
    blocks = np.split(samples, edges[edges < len(samples)])
    events = [event for block in blocks for event in tracker.feed(block)]
    assert events == events_of(samples)
    assert {type(event) for event in events} == {Beat, Hit, StateChange}


@pytest.mark.parametrize("kept_s", [3.3, 7.01, 12.5])
def test_cutting_the_input_short_changes_no_earlier_event(kept_s):
    whole, cut = events_of(PIECE.samples), events_of(PIECE.samples[: round(kept_s * RATE_HZ)])
    assert cut == whole[: len(cut)]
    assert len(cut) >= sum(event.time_s < kept_s - 0.1 for event in whole)


def test_a_beat_is_reported_before_it_is_due():
    pipeline, leads_s = Pipeline(RATE_HZ, AnalysisSettings()), []
    for start in range(0, len(PIECE.samples), 1024):
        forecast = pipeline.reading().next_beat
        for beat in pipeline.feed(PIECE.samples[start : start + 1024]):
            if isinstance(beat, Beat) and forecast:
                leads_s.append(beat.time_s - pipeline.time_s)
                assert beat.index == forecast.index
    assert 0.02 < min(leads_s) < max(leads_s) < 0.07


@pytest.mark.parametrize("gain", [0.001, 0.01, 8])
def test_gain_changes_nothing(gain):
    events = events_of(PIECE.samples * gain)
    assert_same_beats(events, within_s=1e-3)
    np.testing.assert_array_equal(times_s(events, Hit), times_s(events_of(PIECE.samples), Hit))


@pytest.mark.parametrize("gains", [(1, 1), (0, 1), (1, -1), (-0.5, 1), (0, 0, 1, -1, 0, 0, 0, 0)])
def test_any_wiring_gives_the_beats_of_the_clean_sound(gains):
    assert_same_beats(events_of(np.outer(PIECE.samples, gains)), within_s=1e-3)


def test_a_side_reversed_in_mid_song_is_noticed():
    stereo = np.outer(Piece.steady(126, 30).band().samples, (1, 1))
    stereo[8 * RATE_HZ :, 1] *= -1
    late_beats = [beat for beat in events_of(stereo, kind=Beat) if 18 < beat.time_s < 29]
    assert len(late_beats) > 20
    assert abs(errors_s(late_beats, 0.1 + np.arange(70) * 60 / 126)).max() < 0.015


def test_integer_samples_are_scaled():
    assert_same_beats(events_of((PIECE.samples * 2**30).astype(np.int32)), within_s=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30, 1e300, 500.0])
def test_corrupt_samples_poison_nothing(value):
    samples = PIECE.samples.astype(float)
    samples[7 * RATE_HZ : 7 * RATE_HZ + 300] = samples[9 * RATE_HZ] = value
    events = events_of(samples)
    assert_same_beats(events, within_s=0.005)
    assert (times_s(events, Hit) > 10).sum() == (times_s(events_of(PIECE.samples), Hit) > 10).sum()


def test_numpy_transform_gives_the_same_results(monkeypatch):
    expected = events_of(PIECE.samples)
    assert "pyfftw" in sys.modules
    monkeypatch.setitem(sys.modules, "pyfftw", None)
    events = events_of(PIECE.samples)
    assert [type(event) for event in events] == [type(event) for event in expected]
    np.testing.assert_allclose(times_s(events, object), times_s(expected, object), atol=1e-5)


@pytest.mark.parametrize("lost_s", [0.05, 0.731, 2.0])
def test_phase_survives_lost_audio_and_no_late_beat_follows(lost_s):
    pipeline, lost = Pipeline(RATE_HZ, AnalysisSettings()), round(lost_s * RATE_HZ)
    pipeline.feed(PIECE.samples[: 9 * RATE_HZ])
    events = pipeline.skip(lost / RATE_HZ) + pipeline.feed(PIECE.samples[9 * RATE_HZ + lost :])
    beats = [event for event in events if isinstance(event, Beat) and event.time_s < 15.9]
    assert 9 + lost_s <= beats[0].time_s < 9.6 + lost_s
    assert abs(errors_s(beats, PIECE.beats_s)).max() < 0.015
    assert np.diff(times_s(beats)) == pytest.approx(60 / 126, abs=0.01)


@pytest.mark.parametrize("rate_hz", [RATE_HZ, 48_000])
def test_phase_survives_a_gap_of_any_length_just_after_the_lock(rate_hz):
    after = Piece.steady(126, 16, rate_hz=rate_hz).band()
    for lost_s in np.arange(0.05, 3.5, 0.17):  # ends on every part of a beat
        pipeline = Pipeline(RATE_HZ, AnalysisSettings())
        assert len(times_s(pipeline.feed(PIECE.samples[: round(4.6 * RATE_HZ)])))
        pipeline.set_rate(rate_hz)
        pipeline.skip(lost_s)
        events = pipeline.feed(after.samples[round(pipeline.time_s * rate_hz) :][: 4 * rate_hz])
        beats = [event for event in events if isinstance(event, Beat)]
        assert len(beats) >= 8
        assert abs(errors_s(beats, PIECE.beats_s)).max() < 0.015, f"after {lost_s:.2f} s"


def test_a_run_of_dropouts_does_not_keep_the_grid_of_the_last_song():
    song, pipeline = Piece.steady(100, 20).band(), Pipeline(RATE_HZ, AnalysisSettings())
    pipeline.feed(PIECE.samples)
    events, lost = [], round(0.05 * RATE_HZ)
    for part in np.array_split(song.samples, 13):
        events += pipeline.skip(lost / RATE_HZ) + pipeline.feed(part[lost:])
    beats = [event for event in events if isinstance(event, Beat)][-16:-1]
    assert abs(errors_s(beats, PIECE.end_s + song.beats_s)).max() < 0.015


def test_a_long_gap_starts_a_new_search():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    last = [event for event in pipeline.feed(PIECE.samples) if isinstance(event, Beat)][-1]
    assert [event.state for event in pipeline.skip(30)] == [State.SEARCHING]
    first = next(event for event in pipeline.feed(PIECE.samples) if isinstance(event, Beat))
    assert first.index == last.index + 1


@pytest.mark.parametrize(
    "change",
    [
        {"bands": 24},
        {"history_s": 2.0},
        {"onset": "flux"},
        {"tempo": "autodiff"},
        {"learned": False},
        {"sensitivity": 1.0},
    ],
)
def test_settings_change_live_without_a_lost_beat(change):
    pipeline, split = Pipeline(RATE_HZ, AnalysisSettings()), 9 * RATE_HZ + 1500
    events = pipeline.feed(PIECE.samples[:split])
    pipeline.configure(dataclasses.replace(pipeline.settings, **change))
    assert_same_beats(events + pipeline.feed(PIECE.samples[split:]), within_s=0.015)


def test_time_and_lock_go_on_at_a_new_rate():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    events = pipeline.feed(PIECE.samples[: 9 * RATE_HZ])
    pipeline.set_rate(48_000)
    events += pipeline.feed(Piece.steady(126, 16, rate_hz=48_000).band().samples[9 * 48_000 :])
    assert_same_beats(events, within_s=0.01)


@pytest.mark.parametrize(
    "settings", [{"bands": 16}, {"bands": 128}, {"history_s": 0.5}, {"c_min": 1.45}]
)
def test_other_front_ends_find_the_beat(settings):
    beats = beats_of(PIECE, after_s=8, **settings)
    assert len(beats) >= 16
    assert abs(errors_s(beats, PIECE.beats_s)).max() < 0.02


def test_reading_shows_level_clipping_and_bands():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    tone = np.sin(2 * np.pi * 1000 * np.arange(2 * RATE_HZ) / RATE_HZ)
    pipeline.feed(0.1 * tone)
    assert pipeline.reading().level_dbfs == pytest.approx(-23, abs=0.1)
    assert not pipeline.reading().clipping
    levels, thresholds = pipeline.bands()
    loudest = int(np.argmax(levels))
    assert pipeline.band_centres_hz[loudest] == pytest.approx(1000, rel=0.07)
    assert 0 < levels[loudest] < thresholds[loudest] < 1
    pipeline.feed(np.clip(2 * tone, -1, 1))
    assert pipeline.reading().clipping


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros((2, 5000)), "frames by channels"),
        (np.zeros((2, 2, 2)), "frames by channels"),
        (["a"], "floats"),
        (np.zeros(4, np.uint8), "signed"),
    ],
)
def test_unusable_samples_are_named(samples, cause):
    with pytest.raises(ValueError, match=cause):
        BeatTracker(RATE_HZ).feed(samples)


@pytest.mark.parametrize("rate_hz", [0, 44.1, float("nan"), 1e6])
def test_an_unusable_rate_is_named(rate_hz):
    with pytest.raises(ValueError, match="sample rate"):
        BeatTracker(rate_hz)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tempo": "cmob"}, "tempo: unknown value 'cmob'; did you mean 'comb'"),
        ({"bands": 2}, "bands: must be between 8 and 128"),
        ({"bands": 32.5}, "bands: must be a whole number"),
        ({"hold_s": float("nan")}, "hold_s: must be a finite number"),
        ({"learned": "yes"}, "learned: must be true or false"),
        ({"min_bpm": 150, "max_bpm": 100}, "min_bpm: must be below max_bpm"),
        ({"c_min": 2.0}, "c_min: must not be above c_max"),
        ({"low_hz": (200, 40)}, "low_hz: must be"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(SettingError, match=message):
        AnalysisSettings(**settings)


def test_the_public_names_stay():
    released = {
        "AnalysisSettings",
        "Beat",
        "BeatTracker",
        "Event",
        "Hit",
        "SettingError",
        "State",
        "StateChange",
    }
    assert released <= {name for name in beatd.__all__ if hasattr(beatd, name)}
