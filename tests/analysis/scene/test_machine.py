from pathlib import Path

from beatd.analysis.front_end.spectrum import ROUND_S
from beatd.analysis.scene.judge import Judgement
from beatd.analysis.scene.machine import TRANSITIONS, Scene, SceneMachine

BEAT, BEATLESS, TALK, IDLE = (Judgement(*(float(n == k) for n in range(4))) for k in range(4))


def scenes(*passages):
    """Return the scenes passed through, each once, for pairs of judgement and seconds."""
    machine, passed = SceneMachine(), [Scene.SILENT]
    for judgement, length_s in passages:
        for _ in range(round(length_s / ROUND_S)):
            machine.advance(judgement, 1.0, 0.0)
            if machine.scene is not passed[-1]:
                passed.append(machine.scene)
    return " ".join(scene.name.lower() for scene in passed)


def test_a_night_passes_through_every_scene():
    night = ((BEAT, 9), (BEATLESS, 9), (BEAT, 9), (TALK, 9), (IDLE, 9))
    assert scenes(*night) == "silent searching locked holding locked holding talk silent"


def test_a_shout_in_a_song_and_a_snatch_of_music_in_a_speech_change_nothing():
    assert "talk" not in scenes(*[(BEAT, 9), (TALK, 2)] * 3)
    assert scenes(*[(TALK, 9), (BEAT, 0.6)] * 3) == "silent talk"


def test_the_docs_have_a_row_for_every_transition():
    docs = (Path(__file__).parents[3] / "docs" / "analysis.md").read_text()
    for sources, heard, for_s, target in TRANSITIONS:
        origin = ", ".join(source.name.lower() for source in sources)
        assert f"| {origin} | {heard} | {for_s:g} s | {target.name.lower()} |" in docs
