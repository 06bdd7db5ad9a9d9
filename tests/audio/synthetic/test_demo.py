import itertools

import numpy as np

from beatd import BeatTracker
from beatd.audio.synthetic import demo
from beatd.events import Beat, Cue


def test_the_kick_falls_on_the_stated_grid():
    beats = demo.render().reshape(-1, demo.BEAT_FRAMES)
    assert len(beats) == 4 * demo.BARS
    assert 60 * demo.RATE_HZ / demo.BEAT_FRAMES == demo.BPM
    before, after = np.square(beats[:, -441:]).mean(1), np.square(beats[:, :441]).mean(1)
    assert after.min() > 20 * before.max()
    assert np.abs(beats).max() < 0.9


def test_the_loop_repeats_with_no_frame_lost():
    loop = np.arange(2500, dtype=np.float32).reshape(-1, 1)
    played = np.concatenate(list(itertools.islice(demo.looped(loop[:1100], loop[1100:]), 10)))
    np.testing.assert_array_equal(played[:, 0], np.arange(10 * 1024) % 2500)


def test_the_piece_has_a_breakdown_and_a_drop_and_keeps_its_beat():
    sections = demo.sections()
    tracker = BeatTracker(demo.RATE_HZ)
    events = tracker.feed(np.concatenate([*sections, sections[0]]), cues=True)
    bar_s = 240 / demo.BPM
    cues = [e for e in events if isinstance(e, Cue) and e.name not in ("energy", "phrase")]
    [breakdown, drop] = [cue for cue in cues if cue.value]
    assert breakdown.name == "breakdown" and 16 < breakdown.time_s / bar_s < 20
    assert drop.name == "drop" and 24 < drop.time_s / bar_s < 24.25
    beats_s = [event.time_s for event in events if isinstance(event, Beat)]
    assert beats_s[0] < 4 * bar_s and beats_s[-1] > 31 * bar_s
    np.testing.assert_allclose(np.diff(beats_s), bar_s / 4, atol=0.03)
