import numpy as np
import pytest

from beatd import AnalysisSettings, Hit
from beatd.analysis.front_end.subbands import EnergyHistory
from tests import music
from tests.music import RATE_HZ, Piece, errors_s, events_of


def hits_of(piece, group, **settings):
    hits = events_of(piece.samples, piece.rate_hz, Hit, **settings)
    return [hit for hit in hits if hit.group == group]


@pytest.mark.parametrize("rate_hz", [22_050, 44_100, 96_000])
@pytest.mark.parametrize(
    ("group", "drum"), [("low", music.kick), ("mid", music.snare), ("high", music.hat)]
)
def test_each_stroke_gives_one_hit(group, drum, rate_hz):
    piece = Piece.steady(131, 8, rate_hz=rate_hz).repeat(drum(rate_hz), (0, 1, 2, 3))
    hits = hits_of(piece, group)
    assert len(hits) == len(piece.beats_s)
    assert abs(errors_s(hits, piece.beats_s)).max() < 0.035
    assert all(0 < hit.strength <= 1 for hit in hits)


@pytest.mark.parametrize("seed", range(4))
def test_low_hits_are_the_kicks_of_a_full_mix(seed):
    piece = music.full_mix(seed)
    hits = hits_of(piece, "low")
    right = (abs(errors_s(hits, piece.kicks_s)) <= 0.05).sum()
    assert 2 * right / (len(hits) + len(piece.kicks_s)) > 0.9


def test_hats_give_no_low_hit_until_the_range_takes_them_in():
    piece = Piece.steady(120, 8).kicks().repeat(music.hat(RATE_HZ), (0.5, 1.5, 2.5, 3.5), 2)
    assert abs(errors_s(hits_of(piece, "low"), piece.beats_s)).max() < 0.05
    moved = hits_of(piece, "low", low_hz=(6000, 9000))
    assert (abs(errors_s(moved, piece.beats_s + 0.25)) < 0.05).sum() == len(piece.beats_s)


def test_sensitivity_lets_softer_strokes_through():
    piece = Piece.steady(100, 12)
    for position, gain in enumerate((1, 0.35, 0.7, 0.5)):
        piece.repeat(music.kick(RATE_HZ), (position, position + 0.5), gain)
    counts = [len(hits_of(piece, "low", sensitivity=value)) for value in (0, 0.5, 1)]
    assert counts[0] < counts[1] < counts[2] <= 2 * len(piece.beats_s)


def count_in_bars(hits, piece, start, end):
    return sum(piece.time_s(4 * start) < hit.time_s + 0.05 < piece.time_s(4 * end) for hit in hits)


def test_the_kick_rests_while_it_is_filtered_out_and_is_back_with_the_drop():
    piece = Piece.steady(140, 31).stabs((0, 0.5, 1.5, 2, 3)).pad().kicks(bars=[*range(6), 16, 17])
    piece.repeat(music.kick(RATE_HZ), (0, 1, 2, 3), 0.15, range(6, 16))
    hits = hits_of(piece, "low")
    assert [count_in_bars(hits, piece, *bars) for bars in ((2, 6), (6, 16), (16, 18))] == [16, 0, 8]


def test_an_intro_without_bass_has_no_low_hits():
    piece = Piece.steady(120, 8).stabs((0, 0.5, 1.5, 2, 3)).pad()
    assert count_in_bars(hits_of(piece, "low"), piece, 1, 4) == 0


@pytest.mark.parametrize(("group", "strokes"), [("mid", (1, 3)), ("high", np.arange(0.5, 4, 0.5))])
def test_hits_go_on_after_a_loud_build_up(group, strokes):
    piece = Piece.steady(140, 26).band([*range(6), *range(12, 15)]).pad(range(6, 12))
    piece.repeat(music.snare(RATE_HZ), np.arange(0, 4, 0.25), 1.5, [11])
    after_s = [piece.time_s(position) for position in piece.positions(strokes, [12, 13])]
    hits_s = np.array([hit.time_s for hit in hits_of(piece, group)])
    assert max(abs(hits_s - stroke_s).min() for stroke_s in after_s) < 0.05


@pytest.mark.parametrize(("group", "a_bar"), [("low", 4), ("mid", 2), ("high", 8)])
def test_hits_go_on_when_the_fader_is_pulled_down(group, a_bar):
    piece = Piece.steady(120, 16).drums()
    piece.samples[round((piece.time_s(16) - 0.02) * RATE_HZ) :] *= 0.03
    assert count_in_bars(hits_of(piece, group), piece, 5, 8) >= 3 * a_bar


@pytest.mark.parametrize("gain", [1e-6, 1])
def test_c_falls_from_its_maximum_to_its_minimum_as_variance_rises(gain):
    history = EnergyHistory(AnalysisSettings(c_min=1.1, c_max=1.6), bands=3)
    for frame in range(44):
        history.add(gain * np.array([1, frame % 2, frame % 11 == 0]))
    # V / <E>² is 0, 1 and 10.
    assert history.threshold / history.mean == pytest.approx([1.6, 1.5, 1.1], abs=0.005)
