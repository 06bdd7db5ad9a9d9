"""Finds the receivers that announce themselves.

Each search opens its own sockets and closes them again. So it sees the interfaces and the ports
as they are now, and between searches nothing listens or wakes.
"""

import asyncio
import contextlib
import errno
import ipaddress
from collections.abc import Callable, Iterable
from typing import NamedTuple

from zeroconf import BadTypeInNameException, DNSQuestionType, ServiceStateChange
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from beatd.discovery.addresses import own_interfaces

SERVICE_TYPES = {"osc": "_osc._udp.local.", "os2l": "_os2l._tcp.local."}
MAX_RECEIVERS = 64
# An answer sent to this machine alone might be given to Avahi, which shares the port.
_BY_MULTICAST = DNSQuestionType.QM


class AnnouncedReceiver(NamedTuple):
    kind: str  # a key of SERVICE_TYPES
    name: str  # any text at all
    address: str
    port: int


def find_receivers(duration_s: float) -> list[AnnouncedReceiver]:
    """Those that answer within that time. Raises `OSError` if the network cannot be used."""
    return sorted(asyncio.run(_search(SERVICE_TYPES, duration_s, None)))


def locate_os2l(name: str, timeout_s: float) -> tuple[str, int] | None:
    """The address and port now announced under `name`. Raises `OSError` like `find_receivers`."""
    found = asyncio.run(_search(["os2l"], timeout_s, name))
    return (found[0].address, found[0].port) if found else None


async def _search(
    kinds: Iterable[str], duration_s: float, only_name: str | None
) -> list[AnnouncedReceiver]:
    kind_of = {SERVICE_TYPES[kind]: kind for kind in kinds}
    interfaces = own_interfaces()
    if not interfaces:
        raise OSError(errno.ENETDOWN, "no network is up")
    found: list[AnnouncedReceiver] = []
    resolving: dict[str, asyncio.Task[None]] = {}
    is_done = asyncio.Event()

    async def resolve(service_type: str, full_name: str, name: str) -> None:
        with contextlib.suppress(BadTypeInNameException):
            info = AsyncServiceInfo(service_type, full_name)
            if await info.async_request(network.zeroconf, 1000 * duration_s, _BY_MULTICAST):
                addresses = info.parsed_scoped_addresses()
                if addresses and info.port:
                    address = min(addresses, key=_remoteness(interfaces))
                    found.append(AnnouncedReceiver(kind_of[service_type], name, address, info.port))
                    if only_name is not None:
                        is_done.set()

    def note(service_type: str, name: str, state_change: ServiceStateChange, **_: object) -> None:
        short_name = name[: -len(service_type) - 1]
        is_wanted = only_name is None or short_name.casefold() == only_name.casefold()
        is_new = state_change is ServiceStateChange.Added and name not in resolving
        if is_wanted and is_new and len(resolving) < MAX_RECEIVERS:
            resolving[name] = asyncio.create_task(resolve(service_type, name, short_name))

    async with (
        AsyncZeroconf([str(interface.ip) for interface in interfaces]) as network,
        AsyncServiceBrowser(network.zeroconf, list(kind_of), [note], question_type=_BY_MULTICAST),
    ):
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(is_done.wait(), duration_s)
        for task in resolving.values():
            task.cancel()
    return found


def _remoteness(interfaces: list[ipaddress.IPv4Interface]) -> Callable[[str], tuple[bool, ...]]:
    """A laptop announces all its addresses; only those on a network of ours are sure to work."""

    def rank(text: str) -> tuple[bool, ...]:
        address = ipaddress.ip_address(text)
        is_near = any(address in interface.network for interface in interfaces)
        return address.is_loopback, not is_near, address.version != 4

    return rank
