import re
import subprocess
import sys
from pathlib import Path

import pytest

UNIT = Path(__file__).parents[2] / "systemd" / "beatd.service"


@pytest.fixture
def unit(tmp_path):
    """A copy whose program exists on this machine."""
    path = tmp_path / UNIT.name
    path.write_text(UNIT.read_text().replace("/opt/beatd/current/bin/beatd", sys.executable))
    return path


def systemd_analyze(*arguments):
    return subprocess.run(
        ["systemd-analyze", *arguments], capture_output=True, text=True, check=True
    )


def test_systemd_has_no_complaint(unit):
    assert "beatd.service" not in systemd_analyze("verify", unit).stderr


def test_exposure_is_under_3(unit):
    report = systemd_analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]) < 3
