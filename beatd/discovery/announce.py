"""Announces the page, so that a phone's or a laptop's service browser lists it."""

import asyncio
import logging

import zeroconf
from zeroconf.asyncio import AsyncServiceInfo, AsyncZeroconf

from beatd.discovery.addresses import announced_host, machine_name, own_interfaces

PAGE_TYPE = "_http._tcp.local."
ADDRESS_CHECK_S = 5.0

_log = logging.getLogger(__name__)


async def announce_page(host: str, port: int) -> None:
    """Runs until cancelled. It follows the addresses, which at a venue come late and change."""
    logged = ""
    while True:
        try:
            await _announce_while_unchanged(host, port)
        except (OSError, zeroconf.Error) as error:
            if logged != repr(error):
                logged = repr(error)
                _log.warning("web: cannot announce the page: %s", logged)
            await asyncio.sleep(ADDRESS_CHECK_S)


async def _announce_while_unchanged(host: str, port: int) -> None:
    if not (addresses := _served_addresses(host)):
        return await asyncio.sleep(ADDRESS_CHECK_S)
    info = AsyncServiceInfo(
        PAGE_TYPE,
        f"beatd on {machine_name()[:40]}.{PAGE_TYPE}",
        port=port,
        properties={"path": "/"},
        server=f"{announced_host()}.",
        parsed_addresses=addresses,
    )
    async with AsyncZeroconf(addresses) as network:  # Leaving it says goodbye.
        await network.async_register_service(info, allow_name_change=True)
        while _served_addresses(host) == addresses:
            await asyncio.sleep(ADDRESS_CHECK_S)


def _served_addresses(host: str) -> list[str]:
    addresses = sorted(str(each.ip) for each in own_interfaces() if not each.is_loopback)
    return [address for address in addresses if host in (address, "0.0.0.0", "::")]
