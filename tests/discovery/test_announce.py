import contextlib
import queue
import subprocess
import time
import urllib.request

import pytest
from zeroconf import ServiceBrowser, ServiceStateChange, Zeroconf

from beatd.discovery.announce import PAGE_TYPE
from tests.control.test_web import TOKEN
from tests.live import wait_for
from tests.namespace import add_cable, in_namespace, ip

OPEN = f'[web]\nenabled = true\nhost = "0.0.0.0"\ntoken = "{TOKEN}"\n'


def udp_sockets():
    return subprocess.check_output(["ss", "--udp", "--all", "--numeric"], text=True)


@contextlib.contextmanager
def browsing():
    """Yields a function that waits for a page to come, and gives its record, or to go."""
    changes = queue.Queue()

    def note(name, state_change, **_):
        changes.put((name, state_change))

    def wait_for_change(wanted):
        while (change := changes.get(timeout=30))[1] is not wanted:
            pass
        is_there = wanted is ServiceStateChange.Added
        return network.get_service_info(PAGE_TYPE, change[0], 10_000) if is_there else None

    with Zeroconf() as network, ServiceBrowser(network, PAGE_TYPE, [note]):
        yield wait_for_change


@in_namespace
def test_the_page_is_announced_without_its_token_once_the_network_is_up(tmp_path, start_daemon):
    (tmp_path / "beatd.toml").write_text(OPEN)
    daemon = start_daemon("--input", "120bpm", "--config", tmp_path / "beatd.toml")
    daemon.wait_for_log("the page is at")
    add_cable()
    with browsing() as wait_for_change:
        page = wait_for_change(ServiceStateChange.Added)
    assert (page.parsed_addresses(), page.port) == (["10.7.0.1"], 8080)
    assert page.properties == {b"path": b"/"}
    assert TOKEN not in repr(page)
    headers = {"Host": f"{page.server}:8080", "Authorization": f"Bearer {TOKEN}"}
    with urllib.request.urlopen(urllib.request.Request("http://10.7.0.1:8080/", None, headers)):
        pass

    ip("address flush dev show0")
    ip("address add 10.8.0.1/24 dev show0")
    wait_for(lambda: "10.8.0.1:5353" in udp_sockets(), 30, "the new address to be used")
    with browsing() as wait_for_change:
        assert wait_for_change(ServiceStateChange.Added).parsed_addresses() == ["10.8.0.1"]
        daemon.terminate()
        wait_for_change(ServiceStateChange.Removed)


@pytest.mark.parametrize("text", ["[web]\nenabled = true\n", f"{OPEN}announce = false\n"])
@in_namespace
def test_a_page_on_loopback_or_told_not_to_opens_no_multicast(tmp_path, start_daemon, text):
    add_cable()
    (tmp_path / "beatd.toml").write_text(text)
    daemon = start_daemon("--input", "120bpm", "--config", tmp_path / "beatd.toml")
    daemon.wait_for_log("the page is at")
    urllib.request.urlopen(f"http://127.0.0.1:8080/setup/state?token={TOKEN}").close()
    time.sleep(1.5)
    assert ":5353" not in udp_sockets()
