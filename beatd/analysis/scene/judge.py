"""The one stage that judges what is being heard."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beatd.analysis.front_end.harmony import Harmony
from beatd.analysis.front_end.noise import IdleGate
from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.front_end.subbands import Subbands
from beatd.analysis.scene.scene_network import SceneNetwork, level_features
from beatd.analysis.settings import GATE_OFF_DBFS, AnalysisSettings

# The playing level is the peak power of recent music. Against it a tick is faint, and a click not.
FIRST_PLAYING_LEVEL = 10 ** (-25 / 10)
PLAYING_LEVEL_FALL = 10 ** (-0.1 * ROUND_S / 10)  # 0.1 dB a second: far slower than a fade-out
FAINT_SHARE = 10 ** (-32 / 10)  # of the playing level; the network is taught the same line
LOUD_SHARE = 10 ** (-20 / 10)
PLAIN = 0.99  # a chance that leaves no doubt
FIRST_JUDGEMENT_S = 1.2  # until then the network has heard too little, and the rule judges


class Judgement(NamedTuple):
    """Chances, which add up to one."""

    beat: float  # music with a beat
    beatless: float  # music without one
    talk: float  # or applause
    idle: float


class Judge:
    """Each round, call `hear`, and then `judgement` with the chances of the guess."""

    def __init__(self, settings: AnalysisSettings, examine: Callable[[], bool]) -> None:
        """`examine` tells by rule whether the latest second of sound is an idle line."""
        self._rule = IdleGate(examine)
        self._playing_level = FIRST_PLAYING_LEVEL
        self._peak = self.talk = 0.0
        self.idle = 1.0
        self._is_sure_of_music = self._is_plain_music = False
        self._ones = np.ones(settings.bands, np.float32)
        self._settings = settings
        self._network = SceneNetwork(settings.bands) if settings.learned else None

    def configure(self, settings: AnalysisSettings) -> None:
        old, self._settings = self._settings, settings
        self._ones = np.ones(settings.bands, np.float32)
        if (old.learned, old.bands) != (settings.learned, settings.bands):
            self._network = SceneNetwork(settings.bands) if settings.learned else None

    def hear(self, subbands: Subbands, harmony: Harmony, is_overruled: bool, now_s: float) -> None:
        """Take a round. When the operator overrules the network, only a dead line is not music."""
        powers = subbands.round_energies.dot(self._ones).tolist()
        self._peak, level = max(powers), self._playing_level
        self._rule.hear(now_s, subbands.mean_rises)
        is_loud = self._peak > LOUD_SHARE * level
        if is_loud and self._is_plain_music:
            self.talk = self.idle = 0.0  # which saves CPU; the network resumes as after a cut
        elif self._network:
            levels = level_features(self._peak / level, min(powers) / level)
            music, self.talk, self.idle = self._network.process(subbands.features, harmony, levels)
            self._is_sure_of_music = music > PLAIN
            is_idle_by_rule = self._rule.is_idle(now_s)
            if is_loud or is_idle_by_rule:  # only the network knows faint ticks
                self.idle = float(is_idle_by_rule)
                self.talk *= 1 - self.idle
        if is_overruled or not self._network or now_s < FIRST_JUDGEMENT_S:
            self.talk, self.idle = 0.0, float(self._rule.is_idle(now_s))
        if self._is_under_gate(sum(powers) / len(powers)):
            self.talk, self.idle = 0.0, 1.0

    def could_open_music(self, power: float, now_s: float) -> bool:
        """Judge a stroke on a silent line at once by its level, before the network hears it."""
        is_faint = power < FAINT_SHARE * self._playing_level and now_s > FIRST_JUDGEMENT_S
        return not is_faint and not self._is_under_gate(power)

    def _is_under_gate(self, power: float) -> bool:
        gate_dbfs = self._settings.gate_dbfs
        return gate_dbfs > GATE_OFF_DBFS and power < 10 ** (gate_dbfs / 10)

    def judgement(self, pulse: float, certainty: float) -> Judgement:
        """Return the round's judgement. A clear beat speaks against talk; a room's is vague."""
        self._is_plain_music = pulse > PLAIN and self._is_sure_of_music
        clear = pulse * certainty
        doubt = min(1.0, (1 - clear) / (clear + 1e-9)) ** 2  # scales the odds on talk
        sound = 1 - self.idle
        talk = sound * self.talk * doubt / (sound - self.talk * (1 - doubt) + 1e-9)
        music = sound - talk
        if self._settings.detect_talk:
            return Judgement(music * pulse, music * (1 - pulse), talk, self.idle)
        return Judgement(music * pulse + talk, music * (1 - pulse), 0.0, self.idle)

    def note_playing_level(self) -> None:
        """Take the latest round for music that is being followed."""
        self._playing_level = max(self._peak, self._playing_level * PLAYING_LEVEL_FALL, 1e-12)
