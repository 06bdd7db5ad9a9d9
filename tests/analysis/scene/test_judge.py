"""How the beat network's opinion weighs against the scene network's."""

import pytest

from beatd import AnalysisSettings
from beatd.analysis.scene.judge import Judge


def talk_given(pulse, certainty):
    judge = Judge(AnalysisSettings(), examine=lambda: False)
    judge.talk, judge.idle = 0.9, 0.0
    return judge.judgement(pulse, certainty).talk


def test_a_clear_beat_overrules_likely_talk():
    assert talk_given(pulse=0.98, certainty=0.9) < 0.5


@pytest.mark.parametrize(("pulse", "certainty"), [(0.98, 0.35), (0.3, 0.9)])
def test_a_vague_beat_leaves_talk_as_likely(pulse, certainty):
    assert talk_given(pulse, certainty) == pytest.approx(0.9)
