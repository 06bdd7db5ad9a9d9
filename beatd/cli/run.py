"""`beatd run`: choose the source, and run the daemon on it."""

import argparse
import logging
import math
import re
import time
from functools import partial
from pathlib import Path

from beatd.audio.devices.device import DeviceSource
from beatd.audio.settings import MAX_CHANNEL_NUMBER, InputSettings
from beatd.audio.source import Source
from beatd.audio.streams.file import FileSource
from beatd.audio.streams.pcm import SAMPLE_BYTES, PcmFormat, PcmSource
from beatd.audio.synthetic.demo import DemoSource
from beatd.audio.synthetic.silence import SilenceSource
from beatd.cli.options import load_with_flags
from beatd.cli.terminal import Console
from beatd.config.text import ConfigError
from beatd.daemon import metronome
from beatd.daemon.supervisor import Supervisor
from beatd.daemon.wiring import Daemon
from beatd.events import Reading
from beatd.settings import suggestion

METER_CELLS = 20
METER_FLOOR_DBFS = -60.0

_log = logging.getLogger(__name__)


def main(args: argparse.Namespace) -> int:
    console = Console()
    logging.basicConfig(handlers=[console])
    logging.getLogger("beatd").setLevel(logging.INFO)
    try:
        config = load_with_flags(args)
        fixed_bpm = _fixed_bpm(args.input or "")
        source = (
            SilenceSource(f"a fixed tempo of {fixed_bpm:g} BPM")
            if fixed_bpm
            else _source(args, config.input)
        )
        daemon = Daemon(config, source, fixed_bpm)
        targets = ", ".join(target.name for target in daemon.sender.health())
        _log.info("sending to %s", targets or "no target")
        show = partial(_show, console) if console.is_interactive else None
        return Supervisor(daemon, partial(load_with_flags, args), show).run()
    finally:
        logging.getLogger().removeHandler(console)
        console.close()


def _fixed_bpm(text: str) -> float | None:
    if not (match := re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?bpm", text, re.IGNORECASE)):
        return None
    if not metronome.MIN_BPM <= float(match[1]) <= metronome.MAX_BPM:
        limits = f"{metronome.MIN_BPM:g} and {metronome.MAX_BPM:g}"
        raise ConfigError(f"--input: a fixed tempo must be between {limits} BPM, not {match[1]}")
    return float(match[1])


def _source(args: argparse.Namespace, settings: InputSettings) -> Source:
    # The config's [input] describes the device. Other sources heed only the flags.
    if args.pcm and args.input != "-":
        raise ConfigError("--pcm: applies only to `--input -`")
    if args.input is None:
        return DeviceSource(settings)
    if args.input == "demo":
        return DemoSource()
    if args.input == "-":
        return PcmSource(0, _pcm_format(args.pcm or "", args.rate_hz), args.channels or ())
    return FileSource(Path(args.input), args.channels or ())


def _pcm_format(text: str, rate_hz: int | None) -> PcmFormat:
    usual = PcmFormat()
    encoding, _, count = text.partition(":")
    encoding, count = encoding or usual.encoding, count or str(usual.channel_count)
    if encoding not in SAMPLE_BYTES:
        hint = suggestion(encoding, SAMPLE_BYTES)
        raise ConfigError(f"--pcm: unknown format {encoding!r}; {hint}")
    if not re.fullmatch(r"[0-9]{1,3}", count) or not 1 <= int(count) <= MAX_CHANNEL_NUMBER:
        raise ConfigError(f"--pcm: must have 1 to {MAX_CHANNEL_NUMBER} channels, not {count!r}")
    return PcmFormat(encoding, int(count), rate_hz or usual.rate_hz)


def _show(console: Console, daemon: Daemon) -> None:
    detector = daemon.detector
    console.show(status_line(detector.reading, time.monotonic() - detector.origin_s))


def status_line(reading: Reading, now_s: float) -> str:
    """Level, state, tempo and the place in the bar at stream time `now_s`."""
    cells = round(METER_CELLS * min(max(1 - reading.level_dbfs / METER_FLOOR_DBFS, 0), 1))
    level = "CLIPPING" if reading.clipping else f"{reading.level_dbfs:.0f} dB"
    line = f"[{'#' * cells:{METER_CELLS}}] {level:>8}  {reading.state:9}"
    if beat := reading.next_beat:
        beats_back = math.ceil((beat.time_s - now_s) * beat.bpm / 60)
        current = (beat.place - 1 - beats_back) % beat.beats_per_bar
        bar = " ".join(str(n + 1) if n == current else "." for n in range(beat.beats_per_bar))
        line += f" {beat.bpm:6.1f} BPM  {bar}"
    return line
