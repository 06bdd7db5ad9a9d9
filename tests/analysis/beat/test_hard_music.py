"""Music that misleads: sliding risers, edits, triplets and hard dance."""

import numpy as np
import pytest

from tests import music, night
from tests.music import RATE_HZ, Piece, beats_of, errors_s


def song(bpm, length_s):
    piece = Piece.steady(bpm, length_s).drums(kicks=(0, 2, 2.5))
    return piece.bass(np.arange(0, 4, 0.5)).stabs((0, 1.5, 3))


def shortened(piece, downbeat, beats_cut):
    """Return the beats after an edit that takes the end off a bar, and the true ones."""
    start, end = (round(piece.time_s(at) * RATE_HZ) for at in (downbeat - beats_cut, downbeat))
    true_s = piece.beats_s[downbeat:] - (end - start) / RATE_HZ
    edited = Piece(true_s)
    edited.samples = np.r_[piece.samples[:start], piece.samples[end:]]
    return beats_of(edited, true_s[0] - 0.1), true_s


@pytest.mark.parametrize("rates_hz", night.RISERS_HZ)
@pytest.mark.parametrize("bpm", [124, 140])
def test_the_drop_is_met_after_a_riser_whose_pulse_slides(bpm, rates_hz):
    piece = Piece(0.1 + np.arange(88) * 60 / bpm).band([*range(12), 20, 21])
    piece.samples = night.at_level(piece.samples, -20)
    riser = night.riser(32 * 60 / bpm, *rates_hz)
    piece.samples[round(piece.time_s(48) * RATE_HZ) :][: len(riser)] += riser
    beats = beats_of(piece, after_s=piece.time_s(39.5))
    assert [beat.place for beat in beats] == [1, 2, 3, 4] * 12
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.05
    assert max(abs(beat.bpm - bpm) for beat in beats) < 0.5


@pytest.mark.parametrize("bpm", [104, 128, 150])
def test_half_a_beat_cut_out_is_followed_within_five_seconds(bpm):
    beats, true_s = shortened(song(bpm, 48), 56, 0.5)
    late = [beat for beat in beats if beat.time_s > true_s[0] + 5]
    assert len(late) > 12
    assert abs(errors_s(late, true_s)).max() < 0.03


@pytest.mark.parametrize("bpm", [104, 128, 150])
def test_beat_one_is_back_within_four_bars_of_a_short_one(bpm):
    beats, true_s = shortened(song(bpm, 52), 56, 2)
    downbeats = [beat for beat in beats if beat.place == 1 and beat.time_s > true_s[16] - 0.1]
    assert len(downbeats) == len(true_s[16::4])
    assert abs(errors_s(downbeats, true_s[::4])).max() < 0.03


@pytest.mark.parametrize(
    ("kind", "bpm"), [("riff", 92), ("riff", 100), ("ballad", 61), ("ballad", 66), ("ballad", 73)]
)
def test_triplets_do_not_give_one_and_a_half_times_the_tempo(kind, bpm):
    ratios = np.array([beat.bpm / bpm for beat in beats_of(night.triplet_piece(kind, bpm), 10)])
    assert len(ratios) > 25
    assert np.minimum(abs(ratios - 1), abs(ratios - 2)).max() < 0.02


@pytest.mark.parametrize("bpm", [162, 180, 196])
def test_hard_dance_keeps_its_tempo_and_the_kick(bpm):
    piece, off_beats = Piece.steady(bpm, 24).kicks(), (0.5, 1.5, 2.5, 3.5)
    piece.repeat(music.snare(RATE_HZ), (1, 3)).repeat(music.hat(RATE_HZ), off_beats, 2)
    piece.samples = np.tanh(3 * piece.bass(off_beats, gain=0.9).pad().samples)
    beats = beats_of(piece, after_s=8)
    assert len(beats) == sum(piece.beats_s > 8)
    assert abs(errors_s(beats, piece.beats_s)).max() < 0.03
