import numpy as np
import pytest

from beatd.analysis.beat.identity import Identity
from beatd.analysis.front_end.harmony import SEMITONES
from beatd.analysis.pulse.grid import Grid
from tests import music
from tests.analysis.shape.cue_music import BAR_S, at_bar, bars_of, cues_of, empty, loop
from tests.music import RATE_HZ


def another_piece():
    """Slower, with other drums, and in another key."""
    piece = empty(6, bpm=104).drums(kicks=(0, 2, 2.5), rest_hz=70, decay_s=0.05)
    chord = music.tone((370.0, 466.2, 554.4, 92.5), 0.5, RATE_HZ, decay_s=0.4)
    return piece.repeat(chord, (0, 1, 2, 3), 0.7).samples


def test_a_cut_into_another_piece_is_told_once():
    cues = cues_of(np.r_[loop(19)[: at_bar(12.3)], another_piece()])
    (told,) = bars_of(cues, "song")
    assert 0 < (told - 12.3) * BAR_S < 8


def test_after_a_gap_even_the_same_music_is_another_song_with_phrases_of_its_own():
    first, gap = loop(19)[: at_bar(11)], music.idle_line("zeros", 10)
    cues, second = cues_of(np.r_[first, gap, loop(19)]), (len(first) + len(gap)) / RATE_HZ / BAR_S
    (told,) = bars_of(cues, "song")
    assert 0 < (told - second) * BAR_S < 8
    assert [round(bar - second) for bar in bars_of(cues, "phrase") if bar > second] == [8, 16]


def test_a_jump_within_one_piece_is_no_new_song():
    assert bars_of(cues_of(np.r_[loop(19)[: at_bar(12.1)], loop(19)[: at_bar(8)]]), "song") == []


@pytest.mark.parametrize("by_operator", [False, True])
def test_a_new_sound_is_another_song_only_with_a_break_of_the_beat_that_nobody_made(by_operator):
    identity, (verse, bridge, other) = Identity(), np.random.default_rng(0).random((3, SEMITONES))

    def is_another(notes, bpm):
        grid = Grid(0.0, 60 / bpm)
        return any(
            identity.hear(np.roll(notes, n % 2), 3 * notes[:8])
            or identity.is_another(grid, is_exact=True, is_adrift=False)
            for n in range(150)
        )

    assert not is_another(bridge, 120)
    assert not is_another(verse, 120)
    if by_operator:
        identity.excuse()
    assert is_another(other, 97) == (not by_operator)


def sounds_new(first, then, is_corrected=False):
    """Play 20 s of the first rows of notes, over and over, and then 4 s of the others."""
    identity = Identity()
    for notes in (*np.resize(first, (108, SEMITONES)), *np.resize(then, (22, SEMITONES))):
        identity.hear(notes, 3 * first[0, :8])
    if is_corrected:
        identity.excuse()
    return identity.sounds_new(is_likely=True)


def test_only_a_tune_of_its_own_sounds_new():
    tune, other = np.random.default_rng(1).random((2, 8, SEMITONES))
    assert sounds_new(tune, other)
    assert not sounds_new(tune, other[:1])  # a looped slice
    assert not sounds_new(tune, tune * (np.arange(SEMITONES) >= 36))  # the bass is out
    assert not sounds_new(tune, other, is_corrected=True)
