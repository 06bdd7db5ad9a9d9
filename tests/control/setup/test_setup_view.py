"""The set-up view in Chromium at phone size, on the real daemon, in a namespace."""

import asyncio
import contextlib
import json
import re
import signal
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from beatd.config import saved
from beatd.config.root import Config, read_config
from tests.audio.alsa.rack import Rack
from tests.control.phone import WIDTH, phone, press, screenshot
from tests.control.test_web import TOKEN
from tests.discovery.announcer import announced
from tests.live import DEMO_PERIOD_S, Receiver
from tests.namespace import add_cable, in_namespace
from tests.outputs.osc.test_qlcplus import BEAT, STEPS, cue_list, qlcplus, watch

EXAMPLE = Path(__file__).parents[3] / "config" / "beatd.toml"
MARKUP = "<img src=x onerror=alert(1)>"


def opened_example(folder):
    """The example config, with only the page switched on."""
    add_cable()
    path = folder / "beatd.toml"
    page = f'[web]\nenabled = true\nhost = "0.0.0.0"\ntoken = "{TOKEN}"\n'
    path.write_text(EXAMPLE.read_text().replace("\n[web]\n", f"\n{page}"))
    return path


@contextlib.contextmanager
def setup_view(daemon):
    daemon.wait_for_log("the page is at")
    with phone() as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(f"http://10.7.0.1:8080/?token={TOKEN}")
        page.get_by_role("link", name="Set-up").tap()
        expect(page.locator("#receivers li").first).to_be_visible()
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") == WIDTH
        assert not page.locator("img").count()
        assert not errors


def row(page, list_id, text):
    return page.locator(f"#{list_id} li", has_text=text)


def save(page):
    press(page, "Save")
    expect(page.locator("#editor")).to_be_hidden()


def assert_qlcplus_steps():
    [cues] = asyncio.run(watch([1], changes=9))
    assert set(np.diff([int(step) for _, step in cues]) % STEPS) == {1}
    intervals_s = np.diff([time_s for time_s, _ in cues])
    assert np.median(intervals_s) == pytest.approx(DEMO_PERIOD_S, abs=0.05)


@in_namespace
def test_the_view_alone_gets_qlcplus_stepping_and_a_restart_keeps_that(tmp_path, start_daemon):
    config, rack = opened_example(tmp_path), Rack(tmp_path)
    as_written = config.read_bytes()
    rack.plug(1, "Webcam", channels=1, music_on=())
    desk = rack.plug(2, "Desk", channels=4, music_on=(3, 4))
    with qlcplus(tmp_path, "OSC", cue_list(BEAT)):
        daemon = start_daemon("--config", config, environment=rack.environment)
        with setup_view(daemon) as page:
            page.get_by_label("Sound card").select_option(label=desk)
            expect(page.locator("#source")).to_contain_text("Desk: USB Audio (hw:2,0) at 44100 Hz")
            expect(row(page, "findings", "no signal")).to_contain_text("check the cable")
            screenshot(page, "setup-first")
            press(page, "Hear all")
            expect(row(page, "findings", "channel 1 is dead")).to_be_visible()
            expect(page.get_by_label("Channel 3")).to_contain_text("dB")
            screenshot(page, "setup-channels")
            press(page, "Keep the loud ones")
            expect(page.locator("#source")).to_contain_text("channels 3, 4")

            press(page, "Add a receiver")
            page.get_by_label("Type").select_option(label="QLC+")
            expect(page.locator("#instructions")).to_contain_text("OSC plugin")
            page.get_by_label("Host").fill("10.7.0.1")
            screenshot(page, "setup-form", whole=False)
            save(page)
            press(row(page, "receivers", ":9000"), "Change")
            press(page, "Remove")
            expect(page.locator("#receivers li")).to_contain_text(["QLC+"])
            expect(page.locator("#receivers li")).to_have_count(1)
            expect(row(page, "overrides", "Now: 3, 4")).to_contain_text("Config: the first two")
            expect(page.locator("#receivers .detail")).to_have_text(
                re.compile("[1-9].* beats sent")
            )
            screenshot(page, "setup-done")
            with page.expect_download() as download:
                page.get_by_role("link", name="Download as a TOML config").tap()
            exported = read_config(download.value.path())
        assert_qlcplus_steps()

        daemon.process.kill()
        daemon.process.wait()
        rack.pull(2)
        rack.plug(5, "Desk", channels=4, music_on=(3, 4))
        start_daemon("--config", config, environment=rack.environment)
        assert_qlcplus_steps()
    assert config.read_bytes() == as_written
    assert (exported.input.device, exported.input.channels) == ("Desk: USB Audio", (3, 4))
    assert [target.profile for target in exported.outputs.osc] == ["qlcplus"]


@contextlib.contextmanager
def os2l_receiver(name):
    """Yields a socket that listens on a port of its own choice, which is announced."""
    with (
        socket.create_server(("0.0.0.0", 0)) as server,
        announced(name, "os2l", server.getsockname()[1], "10.7.0.1"),
    ):
        yield server


def next_beat(server):
    server.settimeout(30)
    with server.accept()[0] as connection:
        connection.settimeout(10)
        return json.JSONDecoder().raw_decode(connection.recv(4096).decode())[0]


@in_namespace
def test_a_found_receiver_is_only_offered_and_then_followed_by_name(tmp_path, start_daemon):
    rack = Rack(tmp_path)
    rack.plug(1, MARKUP, music_on=())
    daemon = start_daemon("--config", opened_example(tmp_path), environment=rack.environment)
    with Receiver() as vj, announced("VJ", "osc", vj.port), setup_view(daemon) as page:
        expect(page.get_by_label("Sound card")).to_contain_text(MARKUP)
        page.fill("#test-bpm", "150")
        press(page, "Send a test tempo")
        with os2l_receiver(MARKUP) as desk:
            expect(page.locator("#found strong")).to_have_text([MARKUP, "VJ"])
            screenshot(page, "setup-found")
            desk.setblocking(False)
            with pytest.raises(BlockingIOError):
                desk.accept()
            assert not vj.messages
            press(row(page, "found", MARKUP), "Add")
            screenshot(page, "setup-os2l", whole=False)
            save(page)
            assert next_beat(desk)["bpm"] == 150
        with os2l_receiver(MARKUP) as restarted_desk:
            assert next_beat(restarted_desk)["bpm"] == 150

        press(row(page, "found", "VJ"), "Add")
        page.get_by_label("Speed").select_option("half")
        save(page)
        vj.wait_for_beats(2)
        assert vj.values("bpm")[-1] == 75

        page.get_by_role("link", name="Show view").tap()
        press(page, "This is the test tempo. Stop it")
        expect(page.locator("#end-test")).to_be_hidden()
        stopped_s = time.monotonic() + 0.5
        page.wait_for_timeout(1500)
        assert not vj.beats(stopped_s)


@in_namespace
def test_mistakes_are_explained_and_the_config_can_be_gone_back_to(tmp_path, start_daemon):
    config = opened_example(tmp_path)
    daemon = start_daemon("--config", config, "--input", "120bpm")
    with setup_view(daemon) as page:
        expect(page.get_by_label("Sound card")).to_be_hidden()
        press(page, "Add a receiver")
        page.get_by_label("Type").select_option(label="grandMA3")
        page.get_by_label("Host").fill("10.7.0.1:8000")
        page.get_by_label("Master").fill("4")
        press(page, "Save")
        expect(page.locator("#refusal")).to_contain_text("with no port")
        page.get_by_label("Host").fill("10.7.0.1")
        with socket.socket(type=socket.SOCK_DGRAM) as desk:
            desk.bind(("10.7.0.1", 8000))
            desk.settimeout(20)
            save(page)
            assert b"Master 3.4 At BPM 120.00" in desk.recv(1024)

        press(page, "Add a receiver")
        page.get_by_label("Type").select_option(label="MIDI")
        expect(page.locator("#refusal")).to_contain_text("No MIDI port found")
        page.get_by_label("MIDI port").fill("UM-ONE")
        page.get_by_text("Notes for beats").tap()
        page.get_by_label("Drop").fill("48")
        screenshot(page, "setup-midi", whole=False)
        save(page)
        assert saved.load_saved(saved.saved_path(), Config()).saved["midi"] == [
            {"port": "UM-ONE", "notes": {"drop": 48}}
        ]
        press(row(page, "receivers", "UM-ONE"), "Change")
        press(page, "Remove")

        press(page, "Add a receiver")
        page.get_by_label("Type").select_option(label="Ableton Link")
        page.get_by_label("Offset, ms").fill("-20")
        save(page)
        expect(row(page, "receivers", "Ableton Link")).to_contain_text("peers: 0")
        press(row(page, "overrides", "Now: on, -20 ms"), "Use config")
        expect(page.locator("#receivers li")).to_have_count(2)
        press(row(page, "overrides", "OSC receivers"), "Use config")
        expect(page.locator("#no-overrides")).to_be_visible()
        expect(page.locator("#receivers li")).to_have_count(1)

        config.write_text(config.read_text().replace("\n[web]\n", "\n[web]\nsetup = false\n"))
        daemon.process.send_signal(signal.SIGHUP)
        expect(page.locator("#bpm")).to_have_text("120.0")
        expect(page.get_by_role("link", name="Set-up")).to_be_hidden()
