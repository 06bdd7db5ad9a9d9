"""Analysis CPU, chunk by chunk, side by side with aubio."""

import time

from beatd import AnalysisSettings, BeatTracker
from bench.accuracy.corpus import Recording
from bench.accuracy.trackers import AUBIO_HOP, aubio_tempo

CHUNK_FRAMES = 1024
TURN_CHUNKS = 430  # the two take turns of 10 s of audio, so that both meet the same machine


def seconds_per_chunk(
    recordings: list[Recording], settings: AnalysisSettings
) -> tuple[float, float]:
    """Return the CPU time that beatd and aubio each take for one chunk."""
    ours_s = theirs_s = 0.0
    count = 0
    for recording in recordings:
        tracker, tempo = BeatTracker(recording.rate_hz, settings), aubio_tempo(recording.rate_hz)
        whole = len(recording.samples) // CHUNK_FRAMES * CHUNK_FRAMES
        for start in range(0, whole, TURN_CHUNKS * CHUNK_FRAMES):
            turn = recording.samples[:whole][start : start + TURN_CHUNKS * CHUNK_FRAMES]
            chunks, hops = list(turn.reshape(-1, CHUNK_FRAMES)), list(turn.reshape(-1, AUBIO_HOP))
            started_s = time.process_time()
            for chunk in chunks:
                tracker.feed(chunk)
            between_s = time.process_time()
            for hop in hops:
                tempo(hop)
            theirs_s += time.process_time() - between_s
            ours_s += between_s - started_s
            count += len(chunks)
    return ours_s / count, theirs_s / count
