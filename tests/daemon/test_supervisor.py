"""Signals, the watchdog and failing threads, on the whole daemon."""

import glob
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from tests.live import DEMO_PERIOD_S, NotifySocket, Receiver, free_port, send_command, wait_for


@pytest.fixture
def manager():
    with closing(NotifySocket(f"@beatd-test-{os.getpid()}-{time.monotonic_ns()}")) as listener:
        yield listener


def with_fault(target, fault):
    """A command in which the method `target` does `fault` once the process gets SIGUSR1."""
    module, name, method = target.rsplit(".", 2)
    script = f"""
import signal, sys, time
from {module} import {name} as Owner
from beatd.__main__ import main
armed, real = [], Owner.{method}
signal.signal(signal.SIGUSR1, lambda *_: armed.append(True))
def faulty(*args):
    if armed and armed.pop():
        {fault}
    return real(*args)
Owner.{method} = faulty
sys.exit(main())
"""
    return [sys.executable, "-c", script]


def test_notifies_on_a_socket_with_a_path_even_with_no_device(
    cards, start_daemon, osc_in, tmp_path
):
    with closing(NotifySocket(tmp_path / "n")) as manager:
        daemon = start_daemon("--osc", osc_in.target, environment=manager.environment)
        ready_s = manager.wait_for("READY=1")
        manager.wait_for("STATUS=no input: no input device found: plug in a USB or HAT sound card")
        manager.wait_for("WATCHDOG=1", since_s=ready_s + 1)
        daemon.terminate()
        manager.wait_for("STOPPING=1")


def test_a_reload_drops_no_beat_and_a_bad_one_changes_nothing(
    start_daemon, osc_in, manager, tmp_path
):
    path = tmp_path / "beatd.toml"
    first = f"[[osc]]\nport = {osc_in.port}\n"
    path.write_text(first)
    daemon = start_daemon("--input", "demo", "--config", path, environment=manager.environment)
    osc_in.wait_for_beats(3)
    with Receiver() as added:
        path.write_text(f"analysis.max_bpm = 180\n{first}[[osc]]\nport = {added.port}\n")
        daemon.process.send_signal(signal.SIGHUP)
        manager.wait_for("READY=1", since_s=manager.wait_for("RELOADING=1"))
        added.wait_for_beats(2)

        path.write_text("[analysis]\nmax_bmp = 100\n")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("not reloaded, the old config stays in force")
        added.wait_for_beats(3, since_s=time.monotonic())
    assert "line 2: analysis.max_bmp: unknown key; did you mean 'max_bpm'?" in daemon.log
    assert np.diff(osc_in.beats()) == pytest.approx(DEMO_PERIOD_S, abs=0.05)


def test_a_reload_changes_the_device_and_starts_a_control(cards, start_daemon, osc_in, tmp_path):
    cards.plug(cards.card("Desk"), cards.card("Deck", 48000))
    path = tmp_path / "beatd.toml"
    path.write_text('input.device = "Desk"')
    daemon = start_daemon("--config", path, "--osc", osc_in.target)
    daemon.wait_for_log("listening to Desk")
    path.write_text(f'input.device = "Deck"\ncontrol = {{enabled = true, port = {free_port()}}}')
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("listening to Deck at 48000 Hz")
    daemon.wait_for_log("control: listening for OSC")


def test_a_reload_that_breaks_does_not_stop_the_beats(start_daemon, osc_in):
    command = with_fault("beatd.daemon.wiring.Daemon.reload", "raise ImportError('staged')")
    daemon = start_daemon("--input", "240bpm", "--osc", osc_in.target, command=command)
    daemon.wait_for_log("listening to")
    daemon.process.send_signal(signal.SIGUSR1)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("ImportError: staged")
    osc_in.wait_for_beats(2, since_s=time.monotonic())


def test_sigterm_in_mid_pulse_releases_it(start_daemon, osc_in, tmp_path):
    path = tmp_path / "beatd.toml"
    path.write_text(f"""
osc = [{{port = {osc_in.port}, profile = "long"}}]
[[profiles.long.messages]]
event = "bar"
address = "/beatd/beat"
release = 0.0
hold_s = 3.0
""")
    controls = ["--web", free_port(socket.SOCK_STREAM), "--control", free_port()]
    daemon = start_daemon("--input", "60bpm", "--config", path, *controls)
    osc_in.wait_for_beats(1)
    assert osc_in.values("beat") == [1]
    assert daemon.terminate() < 1
    assert daemon.process.returncode == 0
    wait_for(lambda: osc_in.values("beat") == [1, 0], 2, "the release")


def test_sigterm_ends_a_start_that_waits_for_its_input(start_daemon, osc_in, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    daemon = start_daemon("--input", tmp_path / "pipe", "--osc", osc_in.target)
    time.sleep(1.5)
    assert daemon.terminate() < 1


def test_a_log_that_nobody_reads_holds_up_nothing(start_daemon, osc_in):
    reading_end, writing_end = os.pipe()
    os.set_blocking(writing_end, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing_end, b"x" * 4096)
    os.set_blocking(writing_end, True)
    daemon = start_daemon("--input", "240bpm", "--osc", osc_in.target, stderr=writing_end)
    osc_in.wait_for_beats(2)
    assert daemon.terminate() < 1
    os.close(reading_end)
    os.close(writing_end)


@pytest.mark.parametrize(
    ("thread", "target"),
    [
        ("capture", "beatd.audio.placer.ChunkPlacer.place"),
        ("detector", "beatd.analysis.pipeline.Pipeline.feed"),
        ("sender", "beatd.outputs.schedule.cursor.BeatCursor.take"),
    ],
)
def test_a_workers_death_is_logged_and_ends_the_daemon(start_daemon, osc_in, thread, target):
    command = with_fault(target, "raise ZeroDivisionError('staged')")
    daemon = start_daemon("--input", "demo", "--osc", osc_in.target, command=command)
    daemon.wait_for_log("listening to")
    daemon.process.send_signal(signal.SIGUSR1)
    assert daemon.process.wait(5) == 3
    assert f"critical: the {thread} thread died" in daemon.log
    assert "ZeroDivisionError: staged" in daemon.log


@pytest.mark.parametrize(
    "target",
    ["beatd.analysis.pipeline.Pipeline.feed", "beatd.outputs.schedule.cursor.BeatCursor.take"],
)
def test_a_stuck_worker_starves_the_watchdog(start_daemon, osc_in, manager, target):
    daemon = start_daemon(
        *("--input", "demo", "--osc", osc_in.target),
        command=with_fault(target, "time.sleep(99)"),
        environment=manager.environment,
    )
    manager.wait_for("WATCHDOG=1")
    daemon.process.send_signal(signal.SIGUSR1)
    stuck_s = time.monotonic()
    assert daemon.process.wait(15) == 3
    assert not manager.times("WATCHDOG=1", since_s=stuck_s + 4)
    assert "a thread no longer runs" in daemon.log


def test_a_controls_death_is_logged_and_it_is_started_again(start_daemon, osc_in):
    command = with_fault(
        "beatd.daemon.live_controls.LiveControls.double", "raise ZeroDivisionError"
    )
    port = free_port()
    daemon = start_daemon(
        "--input", "100bpm", "--osc", osc_in.target, "--control", port, command=command
    )
    daemon.wait_for_log("listening for OSC")
    daemon.process.send_signal(signal.SIGUSR1)
    osc_in.wait_for_beats(1)
    send_command(port, "double")
    daemon.wait_for_log("listening for OSC", count=2)
    assert "the control thread died" in daemon.log
    send_command(port, "double")
    wait_for(lambda: 200 in osc_in.values("bpm"), 5, "the doubled tempo")


def test_case_14_jumps_of_the_wall_clock_change_nothing(start_daemon, osc_in, tmp_path):
    [library] = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    shift = tmp_path / "shift"
    shift.write_text("+0")
    environment = {
        "LD_PRELOAD": library,
        "FAKETIME_TIMESTAMP_FILE": str(shift),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    daemon = start_daemon("--input", "demo", "--osc", osc_in.target, environment=environment)
    for jump in ("+0", "+1h", "-1h"):
        shift.with_suffix(".new").write_text(jump)
        shift.with_suffix(".new").replace(shift)
        osc_in.wait_for_beats(4, since_s=time.monotonic())
    assert np.diff(osc_in.beats()) == pytest.approx(DEMO_PERIOD_S, abs=0.05)
    assert "warning" not in daemon.log
    result = subprocess.run(["date", "+%s"], env=environment, capture_output=True, check=True)
    assert int(result.stdout) == pytest.approx(time.time() - 3600, abs=60)  # The jump was real.
