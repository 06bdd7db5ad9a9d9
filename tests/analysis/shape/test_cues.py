"""The cues together, through the pipeline and the library."""

from dataclasses import replace

import numpy as np
import pytest

from beatd import AnalysisSettings, Beat, BeatTracker, Cue
from beatd.analysis.pipeline import Pipeline
from tests import music
from tests.analysis.shape.cue_music import BAR_S, at_bar, bars_of, cues_of, loop, with_breakdown
from tests.music import RATE_HZ


@pytest.fixture(scope="module")
def song():
    return with_breakdown(8, 13, 23)


@pytest.fixture(scope="module")
def cues(song):
    return cues_of(song)


def mean_energy(cues, from_bar, to_bar):
    energies = [cue for cue in cues if cue.name == "energy"]
    return np.mean([cue.value for cue in energies if from_bar < cue.time_s / BAR_S < to_bar])


def test_only_a_caller_who_asks_gets_cues_and_the_other_events_are_the_same():
    samples = loop(19)[: at_bar(5)]
    plain, asked = (BeatTracker(RATE_HZ).feed(samples, cues=cues) for cues in (False, True))
    assert len(asked) > len(plain)
    assert [event for event in asked if not isinstance(event, Cue)] == plain


def test_energy_comes_four_times_a_second_and_falls_in_the_breakdown(cues):
    energies = [cue for cue in cues if cue.name == "energy"]
    lateness_s = [cue.time_s - 0.25 * n for n, cue in enumerate(energies, 1)]
    assert 0 <= min(lateness_s) <= max(lateness_s) < 0.025
    assert all(0 <= cue.value <= 1 for cue in energies)
    assert (
        mean_energy(cues, 10, 12) < 0.3 < 0.5 < mean_energy(cues, 4, 8) < mean_energy(cues, 15, 23)
    )


def test_a_phrase_follows_its_downbeat_eight_bars_after_the_drop(song):
    events = BeatTracker(RATE_HZ).feed(song, cues=True)
    last = max(n for n, e in enumerate(events) if isinstance(e, Cue) and e.name == "phrase")
    downbeat, phrase = events[last - 1 : last + 1]
    assert isinstance(downbeat, Beat)
    assert (downbeat.place, downbeat.time_s) == (1, phrase.time_s)
    assert bars_of([phrase], "phrase") == pytest.approx([21], abs=0.02)


def test_a_steady_loop_has_phrases_and_nothing_else():
    cues = cues_of(loop(26))
    assert {cue.name for cue in cues} == {"energy", "phrase"}
    assert bars_of(cues, "phrase") == pytest.approx([8, 16, 24], abs=0.02)


def test_gain_changes_no_cue(song, cues):
    quiet = cues_of(song / 128)
    assert [cue.name for cue in quiet] == [cue.name for cue in cues]
    assert [cue.value for cue in quiet] == pytest.approx([cue.value for cue in cues], abs=0.01)
    assert [cue.time_s for cue in quiet] == pytest.approx([cue.time_s for cue in cues], abs=0.005)


def test_cues_depend_neither_on_later_audio_nor_on_the_blocks(song, cues):
    tracker, blocks = BeatTracker(RATE_HZ), np.array_split(song[: at_bar(13.2)], 333)
    early = [e for block in blocks for e in tracker.feed(block, cues=True) if isinstance(e, Cue)]
    assert "drop" in {cue.name for cue in early}
    assert early == cues[: len(early)]


@pytest.mark.parametrize("line", music.IDLE_LINES)
def test_an_idle_line_has_no_energy_and_no_other_cue(line):
    cues = cues_of(np.r_[loop(19)[: at_bar(7)], music.idle_line(line, 10)])
    assert {cue.name for cue in cues if cue.time_s > 7 * BAR_S + 2} == {"energy"}
    assert cues[-1].value == 0


def test_the_reading_forecasts_the_phrase_that_the_operator_marks():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    pipeline.feed(loop(19)[: at_bar(5.1)])
    pipeline.mark_phrase(pipeline.time_s)
    reading = pipeline.reading()
    assert reading.phrase_bar == 1
    assert reading.energy > 0.3
    events = pipeline.feed(loop(19)[at_bar(5.1) :])
    opening = next(e for e in events if isinstance(e, Beat) and e.index == reading.phrase_index)
    assert [e.time_s for e in events if isinstance(e, Cue) and e.name == "phrase"] == [
        opening.time_s
    ]
    assert bars_of(events, "phrase") == pytest.approx([13], abs=0.02)


@pytest.mark.parametrize("bands", [8, 128])
def test_a_breakdown_and_its_drop_outlast_other_bands_and_another_rate(song, cues, bands):
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    events = pipeline.feed(song[: at_bar(11)])
    pipeline.configure(replace(pipeline.settings, bands=bands))
    pipeline.set_rate(2 * RATE_HZ)
    events += pipeline.feed(np.repeat(song[at_bar(11) : at_bar(17)], 2))
    assert bars_of(events, "drop") == pytest.approx(bars_of(cues, "drop"), abs=0.05)
    assert len(bars_of(events, "breakdown")) == 1
    assert pipeline.reading().energy == pytest.approx(mean_energy(cues, 16, 18), abs=0.2)
