"""The placer and its clock, against a simulated card whose true times are known."""

import math
import random

import numpy as np
import pytest

from beatd.audio.placer import ChunkPlacer
from beatd.audio.source import Chunk

RATE_HZ = 44100
BLOCK = np.zeros((1024, 1), np.float32)
CHUNK_S = 1024 / RATE_HZ
BOOT_S = 5000.0


def simulate(
    duration_s,
    drift=0.0,
    loss=lambda n: 0.0,
    flagged=True,
    delay=lambda t: 0.0,
    burst_period_s=0.026,
):
    """Return rows of (true end, end in stream time, mapped end, gap before) for every chunk.

    Chunks come in bursts, and one in fifty is held up further by the scheduler.
    """
    chance = random.Random(1)
    placer, true_ends_s, rows = ChunkPlacer(), [], []
    true_s, arrival_s, last_end_s = BOOT_S, 0.0, 0.0
    for n in range(round(duration_s / CHUNK_S)):
        true_s += loss(n) + CHUNK_S / (1 + drift)
        true_ends_s.append(true_s)
        noise_s = chance.expovariate(3000) + (chance.random() < 0.02) * chance.uniform(0, 0.04)
        burst_s = BOOT_S + math.ceil((true_s - BOOT_S) / burst_period_s) * burst_period_s
        arrival_s = max(arrival_s + 1e-4, burst_s + noise_s + delay(true_s - BOOT_S))
        chunk = Chunk(BLOCK, RATE_HZ, n * 1024, arrival_s, n == 0 or (flagged and loss(n) > 0))
        for placed in placer.place(chunk):
            end_s = placed.start_s + CHUNK_S
            truth_s = true_ends_s[placed.chunk.first_frame // 1024]
            rows.append((truth_s, end_s, placed.origin_s + end_s, placed.start_s - last_end_s))
            last_end_s = end_s
    assert len(rows) == len(true_ends_s)
    return np.array(rows).T


@pytest.mark.parametrize("drift", [0, 200e-6, -200e-6])
def test_follows_a_drifting_card_through_bursts(drift):
    true_s, _, mapped_s, gaps_s = simulate(600, drift)
    assert np.abs(mapped_s - true_s)[500:].max() < 0.002
    assert np.abs(gaps_s).max() < 1e-9


@pytest.mark.parametrize("drift", [0, 100e-6, -100e-6])
def test_a_slow_sawtooth_from_the_sound_server_is_ignored(drift):
    true_s, _, mapped_s, _ = simulate(300, drift, burst_period_s=1025 / RATE_HZ)
    assert np.abs(mapped_s - true_s)[1200:].max() < 0.002


@pytest.mark.parametrize("drift", [900e-6, -900e-6])
def test_a_card_far_off_its_rate_is_followed_in_the_end(drift):
    true_s, _, mapped_s, _ = simulate(120, drift)
    assert np.abs(mapped_s - true_s)[2500:].max() < 0.002


def test_case_19_reported_overflows_are_measured():
    true_s, _, mapped_s, gaps_s = simulate(62, loss=lambda n: 0.05 * (n % 215 == 214))
    assert gaps_s[gaps_s > 1e-6] == pytest.approx([0.05] * 12, abs=0.01)
    assert np.abs(mapped_s - true_s)[200:].max() < 0.01


def test_a_loss_that_the_driver_does_not_report_is_found():
    *_, gaps_s = simulate(20, loss=lambda n: 2.0 * (n == 400), flagged=False)
    assert gaps_s[gaps_s > 1e-6] == pytest.approx([2.0], abs=0.006)


def test_a_backlog_is_not_taken_for_a_loss():
    true_s, _, mapped_s, gaps_s = simulate(20, delay=lambda t: (12 - t) * (10 < t < 12))
    assert np.abs(gaps_s).max() < 1e-9
    assert np.abs(mapped_s - true_s)[200:].max() < 0.002


@pytest.mark.parametrize(("before_s", "after_s"), [(0, 0.04), (0.04, 0)])
def test_takes_up_a_change_of_latency(before_s, after_s):
    true_s, _, mapped_s, _ = simulate(30, delay=lambda t: before_s if t < 20 else after_s)
    assert (mapped_s - true_s)[-200:] == pytest.approx(after_s, abs=0.003)


def test_stream_time_goes_on_when_a_device_returns_at_another_rate():
    placer, placed = ChunkPlacer(), []
    for start_s, rate_hz in [(0, 44100), (3, 96000)]:
        for n in range(40):
            arrival_s = BOOT_S + start_s + (n + 1) * 1024 / rate_hz
            placed += placer.place(Chunk(BLOCK, rate_hz, n * 1024, arrival_s, n == 0))
    assert placed[40].start_s == pytest.approx(3)
    assert placed[-1].origin_s == pytest.approx(BOOT_S)
