"""The installer's pip on a 32-bit Pi system. The machine is simulated; pip is Debian's own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

INSTALLER = Path(__file__).parents[2] / "systemd" / "install.sh"
TOOLS = {
    "dpkg": "echo armhf",
    "uname": 'echo "$MACHINE"',
    "linux32": '[ "$MACHINE" != aarch64 ] || MACHINE=armv8l; exec "$@"',
}
PIP_DEBUG = """
import glob, os, runpy, sys
real = os.uname()
os.uname = lambda: os.uname_result((*real[:4], os.environ["MACHINE"]))
sys.path[:0] = glob.glob("/usr/share/python-wheels/pip-*.whl")
sys.argv = ["pip", "debug", "--verbose"]
runpy.run_module("pip", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("kernel", "wheel"), [("aarch64", "armv7l"), ("armv7l", "armv7l"), ("armv6l", "armv6l")]
)
def test_pip_accepts_the_wheels_that_the_system_can_run(tmp_path, kernel, wheel):
    for name, body in TOOLS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    function = re.search(r"^run_pip\(\) \{.*?^\}", INSTALLER.read_text(), re.M | re.S)[0]
    tags = subprocess.check_output(
        ["sh", "-c", f'{function}\nrun_pip "$@"', "sh", sys.executable, "-c", PIP_DEBUG],
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "MACHINE": kernel},
        text=True,
    )
    assert set(re.findall(r"-linux_(\w+)", tags)) == {wheel}
