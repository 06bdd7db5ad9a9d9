"""This machine's addresses and names on the local network."""

import contextlib
import re
import socket
import zlib
from ipaddress import IPv4Interface
from pathlib import Path


def own_interfaces() -> list[IPv4Interface]:
    """Those with an IPv4 address: first the default route's, and loopback last."""
    import ifaddr  # comes with the `web` and `discovery` extras

    routed = _default_route_interfaces()
    adapters = sorted(ifaddr.get_adapters(), key=lambda adapter: adapter.name not in routed)
    interfaces = [
        IPv4Interface(f"{ip.ip}/{ip.network_prefix}")
        for adapter in adapters
        for ip in adapter.ips
        if ip.is_IPv4
    ]
    return sorted(interfaces, key=lambda interface: interface.is_loopback)


def machine_name() -> str:
    return socket.gethostname().partition(".")[0].lower()


def announced_host() -> str:
    """The host name under which the page is announced.

    It is not the machine's own: Avahi defends that one, and would rename the machine on seeing
    other records for it. The tag tells apart two machines that are both called raspberrypi.
    """
    identity = b""
    with contextlib.suppress(OSError):
        identity = Path("/etc/machine-id").read_bytes()
    label = re.sub(r"[^a-z0-9]+", "-", machine_name())[:40]
    return f"beatd-{label}-{zlib.crc32(identity) & 0xFFFF:04x}.local"


def _default_route_interfaces() -> set[str]:
    try:
        routes = Path("/proc/net/route").read_text()
    except OSError:
        return set()
    return set(re.findall(r"^(\S+)\t00000000\t", routes, re.MULTILINE))
