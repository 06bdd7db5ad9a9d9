"""A user's program, written for the release: it knows three kinds of event, and five states.

Do not bring it up to date. It prints the events of an audio file as JSON.
"""

import json
import sys
from typing import get_args

import soundfile

from beatd import AnalysisSettings, Beat, BeatTracker, Event, Hit, SettingError, State, StateChange

STATE_NAMES = {
    State.NO_INPUT: "no-input",
    State.SILENT: "silent",
    State.SEARCHING: "searching",
    State.LOCKED: "locked",
    State.HOLDING: "holding",
}
assert {state: state.value for state in State} == STATE_NAMES
assert set(get_args(Event)) == {Beat, Hit, StateChange}

try:
    AnalysisSettings(min_bpm=150, max_bpm=100)
except SettingError as error:
    refusal = [error.key, error.problem, isinstance(error, ValueError)]

settings = AnalysisSettings(
    min_bpm=80,
    max_bpm=170,
    hold_s=20,
    sensitivity=0.6,
    low_hz=(45, 130),
    mid_hz=(250, 2800),
    high_hz=(5500, 9500),
    bands=36,
    history_s=0.9,
    c_min=1.1,
    c_max=1.4,
    onset="flux",
    tempo="repetition",
    learned=False,
)
samples, rate_hz = soundfile.read(sys.argv[1], dtype="int16", always_2d=True)
tracker = BeatTracker(rate_hz=rate_hz, settings=settings)
beats, hits, states = [], [], []
for start in range(0, len(samples), 3000):
    for event in tracker.feed(samples=samples[start : start + 3000]):
        match event:
            case Beat(time_s, index, place, beats_per_bar, bpm, confidence):
                beats.append([time_s, index, place, beats_per_bar, bpm, confidence])
            case Hit(time_s, group, strength):
                hits.append([time_s, group, strength])
            case StateChange(time_s, state):
                states.append([time_s, STATE_NAMES[state]])
            case _:
                sys.exit(f"unknown event {event!r}")
json.dump({"beats": beats, "hits": hits, "states": states, "refusal": refusal}, sys.stdout)
