import numpy as np
import pytest

from beatd.analysis.pipeline import Pipeline
from beatd.analysis.settings import AnalysisSettings
from tests import music
from tests.analysis.shape.cue_music import (
    BAR_S,
    at_bar,
    bars_of,
    cues_of,
    empty,
    loop,
    with_breakdown,
)
from tests.music import RATE_HZ


def test_a_breakdown_is_told_within_three_bars_and_ends_with_the_drop():
    cues = cues_of(with_breakdown(8, 14, 17))
    (began,), (dropped,) = bars_of(cues, "breakdown"), bars_of(cues, "drop")
    assert 9 < began < 11
    assert 0 < (dropped - 14) * BAR_S < 0.15
    assert bars_of(cues, "breakdown", 0.0) == [dropped]


def test_an_intro_is_no_breakdown_but_ends_in_a_drop():
    cues = cues_of(empty(11).pad(range(8)).stabs((0, 1, 2, 3)).band(range(8, 11)).samples)
    assert bars_of(cues, "breakdown") == []
    assert bars_of(cues, "drop") == pytest.approx([8.08], abs=0.08)


def test_a_mix_with_little_bass_has_its_drop_too():
    samples = with_breakdown(8, 14, 17)
    bins = np.fft.rfft(samples)
    bins[np.fft.rfftfreq(len(samples), 1 / RATE_HZ) < 160] *= 0.15
    assert bars_of(cues_of(np.fft.irfft(bins)), "drop") == pytest.approx([14.08], abs=0.08)


@pytest.mark.parametrize(
    ("bars", "gains"),
    [
        pytest.param((7.99, 8, 15.99, 16), (1, 0.1, 0.1, 1), id="fader down and up"),
        pytest.param((8, 18), (1, 0), id="fade-out"),
        pytest.param((7.99, 8, 8.99, 9), (1, 0, 0, 1), id="a bar's rest"),
    ],
)
def test_a_change_of_level_alone_is_neither(bars, gains):
    samples = loop(19)
    cues = cues_of(samples * np.interp(np.arange(len(samples)), [*map(at_bar, bars)], gains))
    assert bars_of(cues, "breakdown") == bars_of(cues, "drop") == []


def test_bass_that_creeps_back_ends_the_breakdown_without_a_drop():
    rhythm = empty(30).kicks().bass().samples
    gains_db = np.interp(np.arange(len(rhythm)), [*map(at_bar, (7.9, 8, 12, 26))], [0, -24, -24, 0])
    rest = empty(30).pad().stabs((0, 1, 2, 3)).samples
    cues = cues_of(rhythm * 10 ** (gains_db / 20) + rest)
    (began,), (ended,) = bars_of(cues, "breakdown"), bars_of(cues, "breakdown", 0.0)
    assert began < 11 < 20 < ended
    assert bars_of(cues, "drop") == []


@pytest.mark.parametrize("line", ["zeros", "hiss"])
def test_a_breakdown_ends_when_the_music_does(line):
    cues = cues_of(np.r_[with_breakdown(8, 14, 17)[: at_bar(12)], music.idle_line(line, 8)])
    (ended,) = bars_of(cues, "breakdown", 0.0)
    assert 0 < (ended - 12) * BAR_S < 4
    assert len(bars_of(cues, "breakdown")) == 1
    assert bars_of(cues, "drop") == []


def test_a_breakdown_ends_with_a_long_loss_of_audio_but_not_a_short_one():
    pipeline = Pipeline(RATE_HZ, AnalysisSettings())
    pipeline.feed(with_breakdown(8, 14, 17)[: at_bar(12)])
    assert bars_of(pipeline.skip(0.5), "breakdown", 0.0) == []
    assert pipeline.reading().breakdown
    assert len(bars_of(pipeline.skip(10), "breakdown", 0.0)) == 1
    assert not pipeline.reading().breakdown
