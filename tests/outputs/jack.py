"""A private JACK server on its dummy driver, and a MIDI input on it."""

import os
import subprocess
import sys
import time

SERVER_NAME = "beatd-test"  # JACK keeps only eight names, and a killed server leaves its own
ENVIRONMENT = {"JACK_DEFAULT_SERVER": SERVER_NAME, "JACK_NO_AUDIO_RESERVATION": "1"}


class JackServer:
    def __init__(self, period_frames=256):
        self._command = ["jackd", "-n", SERVER_NAME, "-S", "-d", "dummy", "-p", str(period_frames)]

    def __enter__(self):
        quiet = {"env": os.environ | ENVIRONMENT, "stdout": subprocess.DEVNULL}
        quiet["stderr"] = subprocess.DEVNULL
        self._process = subprocess.Popen(self._command, **quiet)
        subprocess.run(["jack_wait", "--wait", "--timeout", "20"], check=True, **quiet)
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()


class MidiDesk:
    """The port `desk:in`, in a process of its own. It records (monotonic time, *message)."""

    def __init__(self, path):
        self._path = path

    def __enter__(self):
        with self._path.open("w") as record:
            self._process = subprocess.Popen(
                [sys.executable, __file__],
                env=os.environ | ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=record,
            )
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=10)

    @property
    def received(self):
        rows = [line.split() for line in self._path.read_text().split("\n")[:-1]]
        return [(float(time_s), *map(int, message)) for time_s, *message in rows]

    @property
    def statuses(self):
        return [status for _, status, *_ in self.received]

    @property
    def keys(self):
        """The notes and controllers, as (status, number, value)."""
        return [record[1:] for record in self.received if len(record) == 4]


def _record():
    import rtmidi

    port = rtmidi.MidiIn(rtmidi.API_UNIX_JACK, "desk")
    port.ignore_types(timing=False)
    port.set_callback(lambda event, _: print(time.monotonic(), *event[0], flush=True))
    port.open_virtual_port("in")
    sys.stdin.read()
    os._exit(0)  # closing the port would wait for a callback that waits for the interpreter


if __name__ == "__main__":
    _record()
