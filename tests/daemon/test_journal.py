import logging

from beatd.daemon.journal import Journal
from beatd.events import Beat, Reading, State


def test_ten_minutes_of_small_changes_and_constant_faults_log_little(caplog):
    caplog.set_level(logging.INFO)
    journal = Journal(logs_tracking=True)
    for tick in range(2400):
        bpm = (128 if tick < 1200 else 140) + 0.2 * (tick % 3)
        beat = Beat(0, tick, 1, 4, bpm, 1)
        journal.note_tracking(Reading(state=State.LOCKED, clipping=True, next_beat=beat), tick / 4)
        journal.note_dropouts(tick, tick * 0.01, tick / 4)
    assert [line for line in caplog.messages if "BPM" in line] == [
        "locked at 128.0 BPM",
        "locked at 140.0 BPM",
    ]
    assert sum("clipping" in line for line in caplog.messages) == 1
    assert sum("dropout" in line for line in caplog.messages) == 10
    assert "lost 2.41 s of audio in 241 dropout(s)" in caplog.messages
