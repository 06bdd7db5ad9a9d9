"""The rate meter, against simulated arrivals."""

import math
import random

import numpy as np
import pytest

from beatd.audio.devices.rate_meter import RateMeter
from beatd.audio.source import Chunk

BLOCK = np.zeros((1024, 1), np.float32)


def changes(true_hz, duration_s=120, burst_s=1e-4, delay=lambda t: 0.0):
    """When the meter of a card opened at 44.1 kHz took up which rate."""
    meter, chance, found = RateMeter(44100), random.Random(1), []
    true_s = arrival_s = 0.0
    frame = 0
    while true_s < duration_s:
        true_s += 1024 / true_hz(true_s)
        noise_s = chance.expovariate(1000) + (chance.random() < 0.05) * chance.uniform(0, 0.06)
        arrival_s = max(arrival_s, math.ceil(true_s / burst_s) * burst_s + noise_s + delay(true_s))
        before_hz = meter.rate_hz
        meter.observe(Chunk(BLOCK, 44100, frame, arrival_s, after_loss=not frame))
        if meter.rate_hz != before_hz:
            found.append((true_s, meter.rate_hz))
        frame += 1024
    return found


@pytest.mark.parametrize("burst_s", [1e-4, 0.026])
@pytest.mark.parametrize("rate_hz", [22050, 32000, 48000, 96000, 192_000])
def test_a_common_rate_is_found_in_three_seconds(rate_hz, burst_s):
    found = changes(lambda t: rate_hz, burst_s=burst_s)
    assert found[0][0] < 3
    assert found[0][1] == pytest.approx(rate_hz, rel=0.015)
    assert found[-1][1] == rate_hz


@pytest.mark.parametrize(("rate_hz", "limit_s"), [(45000, 6), (43659, 10), (44250, 40)])
def test_an_odd_rate_is_measured(rate_hz, limit_s):
    [(time_s, found_hz)] = changes(lambda t: rate_hz)
    assert time_s < limit_s
    assert found_hz == pytest.approx(rate_hz, rel=0.001)


def test_a_change_during_the_show_is_followed_there_and_back():
    there, back = changes(lambda t: 48000 if 50 < t < 80 else 44100)
    assert there == (pytest.approx(52, abs=1), 48000)
    assert back == (pytest.approx(82, abs=1), 44100)


@pytest.mark.parametrize(
    "trouble",
    [
        {"burst_s": 1030 / 44100},
        {"burst_s": 1100 / 44100},
        {"burst_s": 0.5},
        {"delay": lambda t: 0.3 * (t > 20)},
        {"delay": lambda t: 0.1 * (t // 7)},
        {"delay": lambda t: (23 - t) * (20 < t < 23)},
    ],
    ids=["slow sawtooth", "sawtooth", "bursts", "a loss", "losses", "a backlog"],
)
def test_no_other_trouble_passes_for_a_rate(trouble):
    assert not changes(lambda t: 44100 * 1.0003, **trouble)
