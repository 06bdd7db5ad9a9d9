"""CPU, memory and start-up time of the whole live daemon, its capture process included.

    python -m bench.footprint [--seconds 60] [--command PATH]

The daemon runs with default settings, and captures the demo piece through PortAudio from a private
PulseAudio server. The server's own cost is not counted.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from bench.targets import report
from tests.live import BEATD, Daemon, NotifySocket, Receiver, write_demo
from tests.pulse import PulseServer

STARTS = 5
LIVE_STATES = ("silent", "searching", "locked")


def cpu_s(process):
    times = process.cpu_times()
    return times.user + times.system


def peak_resident_mb(process):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def measure_running(daemon, duration_s):
    parent = psutil.Process(daemon.process.pid)
    family = [parent, *parent.children()]
    before_s = [cpu_s(process) for process in family]
    resident_mb = 0.0
    began_s = time.monotonic()
    while (elapsed_s := time.monotonic() - began_s) < duration_s:
        resident_mb = max(resident_mb, sum(p.memory_info().rss for p in family) / 1e6)
        time.sleep(1)
    shares = [(cpu_s(p) - s) / elapsed_s for p, s in zip(family, before_s, strict=True)]
    peaks_mb = " + ".join(f"{peak_resident_mb(process):.1f}" for process in family)
    return [
        ("CPU, share of one core", f"{sum(shares):.2%}", "at most 3 %", sum(shares) <= 0.03),
        ("  daemon + capture process", " + ".join(f"{share:.2%}" for share in shares), "", True),
        ("resident, both summed", f"{resident_mb:.1f} MB", "at most 80 MB", resident_mb <= 80),
        ("  each one's peak, at start-up", f"{peaks_mb} MB", "", True),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--command", help="the beatd of another install")
    args = parser.parse_args()
    load = os.getloadavg()[0]
    ready_s, hearing_s = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        PulseServer() as pulse,
        Receiver() as receiver,
        closing(NotifySocket(f"{folder}/notify")) as manager,
    ):
        pulse.play(write_demo(f"{folder}/demo.wav", args.seconds + 60))
        time.sleep(2)  # An idle null sink takes this long to wake.
        for start in range(STARTS):
            daemon = Daemon(
                *("--device", "pulse", "--osc", receiver.target),
                command=[args.command] if args.command else BEATD,
                environment=pulse.environment | manager.environment | {"STATE_DIRECTORY": folder},
            )
            with closing(daemon):
                since_s = daemon.started_s
                ready_s.append(manager.wait_for("READY=1", since_s) - since_s)
                hearing_s.append(receiver.wait_for_state(*LIVE_STATES, since_s=since_s) - since_s)
                if start == STARTS - 1:
                    receiver.wait_for_beats(4, since_s)
                    rows = measure_running(daemon, args.seconds)
    for what, times_s in (("READY=1", ready_s), ("first audio analysed", hearing_s)):
        figure = f"{max(times_s):.2f} s"
        rows.append((f"{what}, slowest of {STARTS}", figure, "within 1.5 s", max(times_s) <= 1.5))
    return report([*rows, ("load average before the run", f"{load:.1f}", "", True)])


if __name__ == "__main__":
    sys.exit(main())
