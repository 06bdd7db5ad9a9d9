"""The daemon against the real QLC+, offscreen in a network namespace."""

import asyncio
import contextlib
import os
import re
import socket
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import aiohttp
import numpy as np
import pytest
import soundfile

from beatd.audio.synthetic import demo
from tests.live import wait_for
from tests.namespace import in_namespace

PERIOD_S = 0.4
STEPS = 8
MANUAL = Path(__file__).parents[3] / "docs" / "receivers.md"
# The numbers that QLC+ stores for its input channels. Its editor shows each plus one.
BEAT, BAR, FLASH, OS2L_BEAT = 4182, 23961, 45550, 8341


def button(number, channel, action):
    return f"""<Button Caption="" ID="{number}"><Function ID="{number}"/><Action>{action}</Action>
        <Input Universe="0" Channel="{channel}"/></Button>"""


def cue_list(channel, number=1):
    return f"""<CueList Caption="" ID="{number}"><Chaser>{number}</Chaser>
        <Next><Input Universe="0" Channel="{channel}"/></Next></CueList>"""


def workspace(plugin, widgets):
    scenes = "".join(f'<Function ID="{n}" Type="Scene" Name="{n}"/>' for n in (2, 3, 4))
    steps = "".join(f'<Step Number="{n}">4</Step>' for n in range(STEPS))
    chasers = "".join(
        f"""<Function ID="{n}" Type="Chaser" Name="{n}"><Speed Duration="4294967294"/>
        <RunOrder>Loop</RunOrder><SpeedModes Duration="Common"/>{steps}</Function>"""
        for n, steps in [(1, steps), (5, '<Step Number="0">2</Step><Step Number="1">3</Step>')]
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?><!DOCTYPE Workspace>
    <Workspace xmlns="http://www.qlcplus.org/Workspace" CurrentWindow="VirtualConsole"><Engine>
      <InputOutputMap><Universe Name="1" ID="0">
        <Input Plugin="{plugin}" Line="0" Profile="None"/></Universe></InputOutputMap>
      <Fixture><Manufacturer>Generic</Manufacturer><Model>Generic</Model><Mode>1 Channel</Mode>
        <ID>0</ID><Name>Dimmer</Name><Universe>0</Universe><Address>0</Address>
        <Channels>1</Channels></Fixture>
      {scenes.replace("/>", '><FixtureVal ID="0">0,255</FixtureVal></Function>')}
      {chasers}
    </Engine><VirtualConsole><Frame Caption="">{widgets}</Frame></VirtualConsole></Workspace>"""


@contextlib.contextmanager
def qlcplus(folder, plugin, widgets):
    (folder / "show.qxw").write_text(workspace(plugin, widgets))
    private = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    command = ["qlcplus", "--nowm", "--web", "--operate", "--open", folder / "show.qxw"]
    with subprocess.Popen(command, env=os.environ | private, stderr=subprocess.DEVNULL) as program:
        try:
            wait_for(is_serving, 60, "QLC+ to start")
            yield
        finally:
            program.kill()


def is_serving():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 9999)) == 0


async def watch(widgets, changes):
    """Polls until the first widget has changed so often. Returns (time, status) lists."""
    seen = [[] for _ in widgets]
    no_goodbye = aiohttp.ClientWSTimeout(ws_close=0.1)  # QLC+ never answers one
    async with (
        asyncio.timeout(70),
        aiohttp.ClientSession() as session,
        session.ws_connect("ws://127.0.0.1:9999/qlcplusWS", timeout=no_goodbye) as api,
    ):
        while len(seen[0]) <= changes:
            for widget, history in zip(widgets, seen, strict=True):
                await api.send_str(f"QLC+API|getWidgetStatus|{widget}")
                while not (answer := await api.receive_str()).startswith("QLC+API"):
                    pass
                status = answer.rstrip("|").rpartition("|")[2]
                if not history or history[-1][1] != status:
                    history.append((time.monotonic(), status))
            await asyncio.sleep(0.01)
    return [history[1:] for history in seen]


def assert_spaced(changes, period_s):
    assert len(changes) >= 2
    assert np.diff([time_s for time_s, _ in changes]) == pytest.approx(period_s, abs=PERIOD_S / 2)


def assert_steps(cues, period_s=PERIOD_S):
    assert all(int(b) == (int(a) + 1) % STEPS for (_, a), (_, b) in pairwise(cues))
    assert_spaced(cues[1:], period_s)


@in_namespace
def test_a_cue_list_steps_and_buttons_follow_by_osc(tmp_path, start_daemon):
    widgets = cue_list(BEAT) + button(2, BAR, "Toggle") + button(3, FLASH, "Flash")
    with qlcplus(tmp_path, "OSC", widgets):
        start_daemon("--input", "150bpm", "--osc", "qlcplus@127.0.0.1")
        cues, bars, flashes = asyncio.run(watch([1, 2, 3], changes=14))
    assert_steps(cues)
    assert_spaced(bars[1:], 4 * PERIOD_S)
    assert sum(status == "255" for _, status in flashes) >= 11


@in_namespace
def test_a_button_toggles_on_each_beat_by_os2l(tmp_path, start_daemon):
    with qlcplus(tmp_path, "OS2L", button(2, OS2L_BEAT, "Toggle")):
        start_daemon("--input", "150bpm", "--os2l", "127.0.0.1")
        [toggles] = asyncio.run(watch([2], changes=12))
    assert_spaced(toggles[1:], PERIOD_S)


@in_namespace
def test_a_cue_list_steps_by_os2l_with_releases(tmp_path, start_daemon):
    (tmp_path / "beatd.toml").write_text("[[os2l]]\nrelease = true\n")
    with qlcplus(tmp_path, "OS2L", cue_list(OS2L_BEAT)):
        start_daemon("--input", "150bpm", "--config", tmp_path / "beatd.toml")
        [cues] = asyncio.run(watch([1], changes=12))
    assert_steps(cues)


def channel_in_the_manual(address):
    shown = re.search(rf"^\| `{address}` \| (\d+) ", MANUAL.read_text(), re.MULTILINE)
    return int(shown[1]) - 1


@in_namespace
def test_the_recipe_steps_a_chase_on_beats_and_changes_the_scene_on_a_drop(tmp_path, start_daemon):
    groove, _, breakdown, _ = demo.sections()
    music = np.concatenate([groove, breakdown, breakdown, groove])
    soundfile.write(tmp_path / "set.wav", music, demo.RATE_HZ)
    widgets = (
        cue_list(channel_in_the_manual("/beat"))
        + cue_list(channel_in_the_manual("/drop"), 5)
        + button(3, channel_in_the_manual("/breakdown"), "Flash")
    )
    with qlcplus(tmp_path, "OSC", widgets):
        start_daemon("--input", tmp_path / "set.wav", "--osc", "qlcplus@127.0.0.1")
        chase, scenes, calm = asyncio.run(watch([1, 5, 3], changes=68))
    assert_steps(chase, 60 / demo.BPM)
    [(drop_s, scene)] = scenes
    assert scene == "0"
    [(began_s, pressed), (ended_s, released)] = calm
    assert (pressed, released) == ("255", "0")
    assert began_s + 5 < ended_s == pytest.approx(drop_s, abs=0.3)
