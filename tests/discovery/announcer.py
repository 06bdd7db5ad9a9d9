"""A receiver's announcement, from a process of its own. Only for use in a namespace."""

import contextlib
import subprocess
import sys

from tests.namespace import is_inside

_SCRIPT = """
import sys
from zeroconf import ServiceInfo, Zeroconf
name, kind, port, *addresses = sys.argv[1:]
kind = {"osc": "_osc._udp.local.", "os2l": "_os2l._tcp.local."}[kind]
with Zeroconf() as network:
    network.register_service(ServiceInfo(
        kind, f"{name}.{kind}", int(port), server=f"desk{port}.local.", parsed_addresses=addresses
    ))
    print("announced", flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def announced(name, kind, port, address="127.0.0.1", *more_addresses, prefix=()):
    """Yields the process, which says goodbye unless it is killed. `prefix` goes before it."""
    assert is_inside(), "multicast must not reach the machine's own network"
    arguments = [name, kind, str(port), address, *more_addresses]
    command = [*prefix, sys.executable, "-c", _SCRIPT, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"announced\n"
        yield process
