"""24 hours of audio through the pipeline at full speed: does anything grow or drift?

    python -m bench.day [--hours 24]

Every hour is the same set: ten six-minute tracks, each the demo piece at another speed, cut into
one another, with a break of hiss before the hour ends.
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import mir_eval
import numpy as np
import psutil

from beatd import AnalysisSettings, Beat
from beatd.analysis.pipeline import Pipeline
from beatd.audio.source import CHUNK_FRAMES
from beatd.audio.synthetic import demo
from bench.report import report

TEMPI_BPM = (126, 140, 100, 122, 133, 108, 150, 118, 128, 96)
TRACK_CHUNKS = round(357 * demo.RATE_HZ / CHUNK_FRAMES)
BREAK_CHUNKS = round(30 * demo.RATE_HZ / CHUNK_FRAMES)


def at_tempo(loop, bpm):
    frames = round(len(loop) * demo.BPM / bpm)
    positions = np.arange(frames) * len(loop) / frames
    return np.interp(positions, range(len(loop)), loop[:, 0]).astype(np.float32).reshape(-1, 1)


def play(pipeline, loop, chunk_count, beats_s):
    """Feed as the daemon does, and return the CPU time taken."""
    began_s = time.process_time()
    for _, block in zip(range(chunk_count), demo.looped(loop), strict=False):
        beats_s += [event.time_s for event in pipeline.feed(block) if isinstance(event, Beat)]
        pipeline.reading()
    return time.process_time() - began_s


def play_hour(pipeline, tracks, hiss):
    """Return microseconds a chunk, the F-measure, the median error in ms, and resident MB."""
    true_s, beats_s, costs_s = [], [], []
    for loop in tracks:
        start_s = pipeline.time_s
        costs_s.append(play(pipeline, loop, TRACK_CHUNKS, beats_s) / TRACK_CHUNKS)
        true_s += list(
            np.arange(start_s, pipeline.time_s, len(loop) / demo.RATE_HZ / demo.BARS / 4)
        )
    play(pipeline, hiss, BREAK_CHUNKS, beats_s)
    reference, estimate = np.array(true_s), np.array(beats_s)
    pairs = np.array(mir_eval.util.match_events(reference, estimate, 0.07))
    error_ms = 1000 * np.median(np.abs(reference[pairs[:, 0]] - estimate[pairs[:, 1]]))
    f_measure = 2 * len(pairs) / (len(reference) + len(estimate))
    return 1e6 * np.median(costs_s), f_measure, error_ms, psutil.Process().memory_info().rss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=24)
    hours = parser.parse_args().hours
    tracks = [at_tempo(demo.render(), bpm) for bpm in TEMPI_BPM]
    hiss = np.random.default_rng(0).normal(0, 0.003, (10 * demo.RATE_HZ, 1)).astype(np.float32)
    pipeline = Pipeline(demo.RATE_HZ, AnalysisSettings())
    results = []
    print("hour  us/chunk       F  error ms  resident MB")
    for hour in range(1, hours + 1):
        results.append(play_hour(pipeline, tracks, hiss))
        print("{:4}  {:8.1f}  {:.4f}  {:8.2f}  {:11.1f}".format(hour, *results[-1]), flush=True)
    cost_us, f_measure, error_ms, resident_mb = np.array(results).T
    quarter = max(hours // 4, 1)
    slowdown = np.median(cost_us[-quarter:]) / np.median(cost_us[:quarter])
    growth_mb = resident_mb[-1] - resident_mb[0]
    f_change, error_change_ms = f_measure[-1] - f_measure[0], error_ms[-1] - error_ms[0]
    report(
        [
            ("time a chunk, last quarter over first", f"{slowdown:.2f}"),
            ("memory, last hour less first", f"{growth_mb:+.1f} MB"),
            ("F, last hour less first", f"{f_change:+.4f}"),
            ("error, last hour less first", f"{error_change_ms:+.2f} ms"),
        ]
    )


if __name__ == "__main__":
    main()
