"""The library's face: the part of the pipeline that is promised to stay."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from beatd.analysis.pipeline import Pipeline
from beatd.analysis.settings import AnalysisSettings
from beatd.events import Cue, Event

MAX_CHANNELS = 256


class BeatTracker:
    """Finds beats and hits in one stream of audio. Use each from one thread at a time."""

    def __init__(self, rate_hz: float, settings: AnalysisSettings | None = None) -> None:
        """Raise `ValueError` unless `rate_hz` is from 8 to 384 kHz."""
        self._pipeline = Pipeline(rate_hz, settings or AnalysisSettings())

    @overload
    def feed(self, samples: ArrayLike, *, cues: Literal[False] = False) -> list[Event]: ...

    @overload
    def feed(self, samples: ArrayLike, *, cues: bool) -> list[Event | Cue]: ...

    def feed(self, samples: ArrayLike, *, cues: bool = False) -> list[Event] | list[Event | Cue]:
        """Take the next samples, in a block of any length, and return the events they bring.

        `samples` is mono, or frames by channels: floats with full scale 1.0, or signed integers.
        With `cues`, the cues of these samples are among the events.
        """
        block = np.asarray(samples)
        if block.ndim not in (1, 2) or (
            block.ndim == 2 and not 1 <= block.shape[1] <= MAX_CHANNELS
        ):
            raise ValueError(f"samples must be frames, or frames by channels, not {block.shape}")
        if block.dtype.kind == "i":
            block = block / -float(np.iinfo(block.dtype).min)
        elif block.dtype.kind != "f":
            raise ValueError(f"samples must be floats or signed integers, not {block.dtype}")
        events = self._pipeline.feed(block)
        return events if cues else [event for event in events if not isinstance(event, Cue)]
