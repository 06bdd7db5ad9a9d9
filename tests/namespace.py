"""Private network namespaces, so that no test traffic can leave the machine."""

import contextlib
import functools
import os
import signal
import subprocess
import sys

import pytest

_OUTER = "BEATD_OUTER_NETWORK"


def is_inside():
    own = os.readlink("/proc/self/ns/net")
    return os.environ.get(_OUTER, own) != own


def run_inside(command, limit_s=None, **options):
    """Run a command in a new namespace with only loopback, and return its exit status."""
    unshare = ["unshare", "--net"] + (["--map-root-user"] if os.geteuid() else [])
    environment = os.environ | {
        _OUTER: os.readlink("/proc/self/ns/net"),
        "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin",
    }
    with_loopback = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    options |= {"env": environment, "process_group": 0, "stdin": subprocess.DEVNULL}
    with subprocess.Popen([*unshare, *with_loopback, *command], **options) as process:
        try:
            return process.wait(limit_s)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # whatever it has left running


def in_namespace(test):
    """Run the decorated test in a pytest of its own, in a new namespace.

    Its fixtures are also set up outside, so anything that uses the network starts in its body.
    """

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        if is_inside():
            return test(*arguments, **fixtures)
        name = os.environ["PYTEST_CURRENT_TEST"].removesuffix(" (call)").partition("::")[2]
        runner = [sys.executable, "-m", "pytest", "-q", "-s", "-p", "no:cacheprovider"]
        node = f"{test.__code__.co_filename}::{name}"
        assert run_inside([*runner, node], limit_s=150) == 0, "see the captured output"

    return pytest.mark.live(run)


def ip(command):
    assert is_inside(), "the machine's own network must not be changed"
    subprocess.run(["ip", *command.split()], check=True)


def add_cable(address="10.7.0.1/24"):
    """Add the interface `show0`, whose cable ends inside this namespace."""
    ip("link add show0 type veth peer name show1")
    ip(f"address add {address} broadcast + dev show0")
    ip("link set show0 up")
    ip("link set show1 up")


@contextlib.contextmanager
def far_machine(own_address="10.7.0.1/24", far_address="10.7.0.2/24"):
    """Another namespace at the end of a cable. Yields the words that run a command in it."""
    holder = ["unshare", "--net", "sh", "-c", "echo && read line"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        there = ["nsenter", f"--net=/proc/{process.pid}/ns/net"]
        ip(f"link add show0 type veth peer name show1 netns {process.pid}")
        ip(f"address add {own_address} broadcast + dev show0")
        ip("link set show0 up")
        for step in (f"address add {far_address} dev show1", "link set show1 up", "link set lo up"):
            subprocess.run([*there, "ip", *step.split()], check=True)
        yield there
