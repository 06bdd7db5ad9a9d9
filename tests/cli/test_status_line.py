from dataclasses import replace

import pytest

from beatd.cli.status_line import status_line
from beatd.events import Beat, Reading, State

READING = Reading(
    state=State.LOCKED,
    level_dbfs=-30,
    next_beat=Beat(10.0, 20, 1, 4, 120.0, 1.0),
    phrase_bar=2,
    energy=0.62,
)


def test_it_shows_the_beat_and_the_bar_that_have_just_sounded():
    start = "[########        ]   -30 dB  energy 0.6  "
    assert status_line(READING, 9.7, {}) == f"{start}phrase  locked     120.0 BPM  . . . 4"
    assert status_line(READING, 10.1, {}) == f"{start}bar 2   locked     120.0 BPM  1 . . ."
    assert len(status_line(READING, 9.7, {})) < 80


@pytest.mark.parametrize(
    ("fields", "cues_s", "word"),
    [
        ({"breakdown": True}, {}, "breakdown"),
        ({"talk": True, "next_beat": None}, {"drop": 1.0}, "talk"),
        ({}, {"song": 1.0, "drop": 9.0}, "drop"),
        ({}, {"song": 9.0}, "song"),
    ],
)
def test_a_cue_takes_the_energys_place(fields, cues_s, word):
    assert f"dB  {word} " in status_line(replace(READING, **fields), 9.7, cues_s)
