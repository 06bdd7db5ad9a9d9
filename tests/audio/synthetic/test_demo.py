import itertools

import numpy as np

from beatd.audio.synthetic import demo


def test_the_kick_falls_on_the_stated_grid():
    beats = demo.render().reshape(-1, demo.BEAT_FRAMES)
    assert len(beats) == 4 * demo.BARS
    assert 60 * demo.RATE_HZ / demo.BEAT_FRAMES == demo.BPM
    before, after = np.square(beats[:, -441:]).mean(1), np.square(beats[:, :441]).mean(1)
    assert after.min() > 20 * before.max()
    assert np.abs(beats).max() < 0.9


def test_the_loop_repeats_with_no_frame_lost():
    loop = np.arange(2500, dtype=np.float32).reshape(-1, 1)
    played = np.concatenate(list(itertools.islice(demo.looped(loop), 10)))
    np.testing.assert_array_equal(played[:, 0], np.arange(10 * 1024) % 2500)
