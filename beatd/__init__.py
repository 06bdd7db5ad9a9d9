"""Real-time beat detection: feed samples to a `BeatTracker`, get events back.

The names in `__all__` are the whole public Python API. Every submodule is internal.
"""

from typing import TYPE_CHECKING

from beatd.analysis.settings import AnalysisSettings
from beatd.events import Beat, Cue, Event, Hit, State, StateChange
from beatd.settings import SettingError

if TYPE_CHECKING:
    from beatd.analysis.api import BeatTracker

__all__ = [
    "AnalysisSettings",
    "Beat",
    "BeatTracker",
    "Cue",
    "Event",
    "Hit",
    "SettingError",
    "State",
    "StateChange",
]


def __getattr__(name: str) -> object:
    # Imported late, so that the command can limit BLAS to one thread before numpy loads.
    if name == "BeatTracker":
        from beatd.analysis.api import BeatTracker

        return BeatTracker
    raise AttributeError(f"module 'beatd' has no attribute {name!r}")
