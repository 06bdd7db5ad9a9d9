import json
import subprocess
import sys

import pytest

from beatd.config import saved


@pytest.fixture
def path():
    return saved.saved_path()


def test_saves_add_up_in_a_versioned_file(path):
    saved.save(path, {"offset_s": 0.1, "sensitivity": 0.2})
    saved.save(path, {"offset_s": -0.1, "bpm_range": [90, 180]})
    expected = {"offset_s": -0.1, "sensitivity": 0.2, "bpm_range": [90, 180]}
    assert saved.load_saved(path) == expected
    assert json.loads(path.read_text()) == {"version": 1} | expected


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\0" * 64,
        b"[]",
        b'{"version": 2, "offset_s": 0.1}',
        b'{"version": 1, "offset_s": NaN}',
        b'{"version": 1, "bpm_range": 120}',
    ],
)
def test_an_unusable_file_is_reported_passed_over_and_kept(path, caplog, content):
    path.parent.mkdir()
    path.write_bytes(content)
    assert saved.load_saved(path) == {}
    assert "ignoring the saved settings" in caplog.text
    saved.save(path, {"sensitivity": 0.9})
    assert saved.load_saved(path) == {"sensitivity": 0.9}
    assert path.with_suffix(".unread").read_bytes() == content


@pytest.mark.parametrize(
    ("last_call", "offset_s"), [("json.dumps", 0.1), ("os.fsync", 0.1), ("os.close", 0.2)]
)
def test_a_cut_at_any_step_of_saving_leaves_whole_settings(path, last_call, offset_s):
    saved.save(path, {"offset_s": 0.1, "sensitivity": 0.9})
    script = f"""
import json, os
from beatd.config import saved
{last_call} = lambda *_: os._exit(9)
saved.save(saved.saved_path(), {{"offset_s": 0.2}})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert saved.load_saved(path) == {"offset_s": offset_s, "sensitivity": 0.9}
