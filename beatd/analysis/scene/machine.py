"""The state machine that acts on the judgement. docs/analysis.md has the same table in words."""

from enum import Enum, auto
from typing import NamedTuple

from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.scene.judge import Judgement


class Scene(Enum):
    SILENT = auto()
    TALK = auto()
    SEARCHING = auto()
    LOCKED = auto()
    HOLDING = auto()


SILENT, TALK, SEARCHING, LOCKED, HOLDING = Scene


class Transition(NamedTuple):
    sources: tuple[Scene, ...]
    heard: str
    for_s: float  # if it is certain; the less certain, the longer
    target: Scene


TRANSITIONS = (  # the first that applies is taken
    Transition((SILENT,), "music", 0.08, SEARCHING),
    Transition((SILENT,), "talk", 0.4, TALK),
    Transition((SILENT,), "sound", 0.7, SEARCHING),
    Transition((TALK,), "music", 1.0, SEARCHING),
    Transition((TALK,), "idle", 3.0, SILENT),
    Transition((SEARCHING, LOCKED, HOLDING), "idle", 0.5, SILENT),
    Transition((SEARCHING,), "talk", 1.0, TALK),
    Transition((LOCKED, HOLDING), "no music", 3.0, TALK),
    Transition((SEARCHING,), "clear beat", 1.2, LOCKED),
    Transition((SEARCHING,), "beat", 2.5, LOCKED),
    Transition((LOCKED,), "no beat", 0.5, HOLDING),
    Transition((HOLDING,), "beat", 0.3, LOCKED),
)


class SceneMachine:
    """Sums the evidence for each transition: time with it counts for, time without it against."""

    def __init__(self) -> None:
        self.scene = SILENT
        self.since_s = 0.0
        self._evidence_s = [0.0] * len(TRANSITIONS)

    def advance(self, judgement: Judgement, certainty: float, now_s: float) -> None:
        """Take a round's judgement, and the certainty of the guess at its beat."""
        beat, beatless, talk, idle = judgement
        chances = {
            "idle": idle,
            "sound": 1 - idle,
            "talk": talk,
            "music": beat + beatless,
            "no music": talk + idle,
            "beat": beat,
            "clear beat": beat * certainty,
            "no beat": 1 - beat,
        }
        target = None
        for row, (sources, heard, for_s, to) in enumerate(TRANSITIONS):
            evidence_s = self._evidence_s[row] + (2 * chances[heard] - 1) * ROUND_S
            if evidence_s >= for_s:
                evidence_s = for_s
                if target is None and self.scene in sources:
                    target = to
            self._evidence_s[row] = evidence_s if evidence_s > 0 else 0.0
        if target:
            self.enter(target, now_s)

    def leans_to(self, scene: Scene) -> bool:
        """Tell whether there is any evidence for a move from here to `scene`."""
        return any(
            evidence_s > 0 and row.target is scene and self.scene in row.sources
            for row, evidence_s in zip(TRANSITIONS, self._evidence_s, strict=True)
        )

    def enter(self, scene: Scene, now_s: float) -> None:
        self.scene, self.since_s = scene, now_s

    def forget(self) -> None:
        """Drop the evidence, which was about other sound."""
        self._evidence_s = [0.0] * len(TRANSITIONS)
