"""The trackers under test, each as a function from mono samples to rows of a `.beats` file."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from beatd import AnalysisSettings, Beat, BeatTracker

Samples = NDArray[np.float32]
Rows = NDArray[np.float64]  # seconds, place in the bar, BPM
Track = Callable[[Samples, int], Rows]

AUBIO_HOP = 512


def beatd_with(settings: AnalysisSettings) -> Track:
    def track(samples: Samples, rate_hz: int) -> Rows:
        events = BeatTracker(rate_hz, settings).feed(samples)
        rows = [(e.time_s, e.place, e.bpm) for e in events if isinstance(e, Beat)]
        return np.array([row for row in rows if row[0] <= len(samples) / rate_hz]).reshape(-1, 3)

    return track


def aubio_tempo(rate_hz: int):
    import aubio

    return aubio.tempo("default", 2 * AUBIO_HOP, AUBIO_HOP, rate_hz)


def aubio_track(samples: Samples, rate_hz: int) -> Rows:
    """Stamp each beat with the moment at which aubio could have sent it."""
    tempo, rows = aubio_tempo(rate_hz), []
    for end in range(AUBIO_HOP, len(samples) + 1, AUBIO_HOP):
        if tempo(samples[end - AUBIO_HOP : end])[0]:
            rows.append((end / rate_hz, 0, tempo.get_bpm()))
    return np.array(rows).reshape(-1, 3)
