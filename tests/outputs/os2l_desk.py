"""An OS2L receiver that serves one client at a time, in a process of its own."""

import contextlib
import json
import socket
import subprocess
import sys
import time


@contextlib.contextmanager
def os2l_desk(path, prefix=(), port=9996, *, survives_reset=False):
    """Yields a function that gives the (monotonic time, `pos`) of each beat so far."""

    def beats():
        return [tuple(map(float, line.split())) for line in path.read_text().split("\n")[:-1]]

    command = [*prefix, sys.executable, __file__, str(port), str(int(survives_reset))]
    with path.open("w") as record, subprocess.Popen(command, stdout=record) as process:
        try:
            yield beats
        finally:
            process.kill()


def _serve(port, survives_reset):
    """Like DMXControl, it takes each read for one object, and a reset ends it."""
    survived = [ConnectionResetError] if survives_reset else []
    with socket.create_server(("", port)) as server:
        while True:
            with server.accept()[0] as client, contextlib.suppress(*survived):
                while data := client.recv(1024):
                    print(time.monotonic(), json.loads(data)["pos"], flush=True)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
