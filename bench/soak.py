"""Half an hour live on a loaded machine, while the sound server is killed again and again.

    python -m bench.soak [--minutes 30] [--kills 50] [--burners N] [--no-realtime]

After each kill the server stays away for 0.5 to 6 s, and the music comes back at another phase.
The lock counts as regained when eight beats in a row have the right tempo and each lies on a kick,
and the same holds for the last eight before the next kill.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing

import numpy as np
import psutil

from beatd.audio.synthetic import demo
from bench.report import report
from tests.live import BEATD, Daemon, Receiver, write_demo
from tests.pulse import PulseServer

RUN_OF_BEATS = 8
KICK_DELAY_S = 0.04  # A low hit trails its kick by the window and the wait for a chunk.
KICK_WITHIN_S = 0.04
WITHOUT_REALTIME = ["prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"]


def relock_s(receiver, since_s):
    """Time from `since_s` to the first run of right beats; infinity unless the last run is too."""
    recent = [message for message in receiver.messages if message[0] > since_s]
    kicks_s = np.array([t for t, address, value in recent if address.endswith("low") and value])
    bpm, beats_s, are_right = 0.0, [], []
    for time_s, address, value in recent:
        if address == "/beatd/bpm":
            bpm = value
        elif (address, value) == ("/beatd/beat", 1.0):
            is_on_kick = any(abs(kicks_s - KICK_DELAY_S - time_s) < KICK_WITHIN_S)
            beats_s.append(time_s)
            are_right.append(abs(bpm - demo.BPM) < 1 and is_on_kick)
    # The last beat is left out: its kick may not have arrived yet.
    runs = [all(are_right[n : n + RUN_OF_BEATS]) for n in range(len(beats_s) - RUN_OF_BEATS)]
    is_beating = beats_s and time.monotonic() - beats_s[-1] < 1
    if is_beating and runs and runs[-1]:
        return beats_s[runs.index(True)] - since_s
    delays_ms = [round(1000 * min(kicks_s - t, key=abs, default=9)) for t in beats_s]
    print(f"not regained; at {bpm:.1f} BPM, the kicks followed the beats by {delays_ms} ms")
    return np.inf


def first_state_s(receiver, states, since_s):
    times_s = [t for state in states for t in receiver.times("state", state, since_s)]
    return min(times_s, default=np.inf) - since_s


def holdings(daemon):
    """Processes, threads, descriptors and resident MB of the daemon and its children."""
    parent = psutil.Process(daemon.process.pid)
    family = [parent, *parent.children()]
    each = [(1, p.num_threads(), p.num_fds(), p.memory_info().rss / 1e6) for p in family]
    return np.sum(each, axis=0)


def kill_rounds(daemon, pulse, receiver, music, kills, round_s):
    """Yield, for each kill, the seconds to no-input, to capture and to the lock, and holdings."""
    chance = random.Random(0)
    for kill in range(1, kills + 1):
        receiver.messages.clear()
        killed_s = time.monotonic()
        pulse.kill()
        time.sleep(chance.uniform(0.5, 6))
        pulse.start()
        back_s = time.monotonic()
        pulse.play(music)
        time.sleep(killed_s + round_s - time.monotonic())
        if daemon.process.poll() is not None:
            sys.exit(f"the daemon ended at kill {kill}:\n{daemon.log}")
        row = (
            first_state_s(receiver, ["no-input"], killed_s),
            first_state_s(receiver, ["silent", "searching", "locked", "holding"], back_s),
            relock_s(receiver, back_s),
            *holdings(daemon),
        )
        print(f"{kill:4}" + "".join(f"{figure:12.2f}" for figure in row), flush=True)
        yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--burners", type=int, default=os.cpu_count(), help="busy processes")
    parser.add_argument("--no-realtime", action="store_true", help="as root, refuse the priority")
    args = parser.parse_args()
    round_s = 60 * args.minutes / args.kills
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        music = write_demo(f"{folder}/demo.wav", round_s + 30)
        pulse, receiver = stack.enter_context(PulseServer()), stack.enter_context(Receiver())
        for _ in range(args.burners):
            burn = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
            stack.callback(subprocess.Popen([sys.executable, "-c", burn]).kill)
        pulse.play(music)
        daemon = Daemon(
            *("--device", "pulse", "--osc", receiver.target),
            command=WITHOUT_REALTIME * args.no_realtime + BEATD,
            environment=pulse.environment | {"STATE_DIRECTORY": folder},
        )
        stack.enter_context(closing(daemon))
        receiver.wait_for_beats(RUN_OF_BEATS)
        is_realtime = os.sched_getscheduler(daemon.process.pid) != os.SCHED_OTHER
        before = holdings(daemon)
        psutil.cpu_percent()
        names = ("no-input s", "capture s", "lock s", "processes", "threads", "descriptors", "MB")
        print("kill" + "".join(f"{name:>12}" for name in names))
        rows = np.array(list(kill_rounds(daemon, pulse, receiver, music, args.kills, round_s)))
        busy_percent = psutil.cpu_percent()
        ending_s = daemon.terminate()
    noticed_s, captured_s, locked_s = rows.T[:3]
    *gained, gained_mb = rows[-1, 3:] - before
    regained = np.isfinite(locked_s).sum()
    status = daemon.process.returncode
    report(
        [
            ("all cores busy", f"{busy_percent:.0f} %"),
            ("load average, last 15 minutes", f"{os.getloadavg()[2]:.1f}"),
            ("real-time priority", "yes" if is_realtime else "no"),
            ("lock regained", f"{regained} of {args.kills}"),
            ("  median, slowest", f"{np.median(locked_s):.1f}, {max(locked_s):.1f} s"),
            ("no-input, slowest", f"{max(noticed_s):.2f} s"),
            ("capture back, slowest", f"{max(captured_s):.2f} s"),
            ("processes, threads, descriptors gained", np.int64(gained)),
            ("memory gained", f"{gained_mb:+.1f} MB"),
            ("SIGTERM", f"{ending_s:.2f} s, status {status}"),
        ]
    )


if __name__ == "__main__":
    main()
