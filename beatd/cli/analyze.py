"""`beatd analyze`: the daemon's analysis on files, as fast as it will go."""

import argparse
import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from beatd.analysis.pipeline import Pipeline
from beatd.atomic import replacing
from beatd.audio.source import InputError
from beatd.audio.streams.file import AudioFile, TruncatedError
from beatd.cli.options import load_with_flags
from beatd.cli.terminal import complain, erase_live_line, is_interactive, live_line, printable
from beatd.config.root import Config
from beatd.events import Beat

if TYPE_CHECKING:
    from beatd.cli.plot import Plot

PROGRESS_INTERVAL_S = 0.1
LOGGED_PROGRESS_INTERVAL_S = 10.0


def main(args: argparse.Namespace) -> int:
    config = load_with_flags(args, with_saved=False)
    if args.plot and not _can_plot():
        complain("--plot needs the `plot` extra: run `pip install '.[plot]'` in beatd's folder")
        return 2
    writes_files = args.out is not None or args.plot
    first_with_stem: dict[str, Path] = {}
    failures = 0
    for number, path in enumerate(args.files, 1):
        label = f"[{number}/{len(args.files)}] {path.name}"
        try:
            if writes_files and (other := first_with_stem.get(path.stem, path)) != path:
                raise InputError(f"{path}: its results would overwrite those of {other}")
            with AudioFile(path, args.channels or ()) as audio:
                first_with_stem[path.stem] = path
                _analyze(audio, config, args, label)
        except InputError as error:
            complain(str(error))
            failures += 1
        except BrokenPipeError:
            raise
        except OSError as error:
            complain(f"{path}: cannot write to {args.out or '.'}: {error.strerror}")
            failures += 1
    return 1 if failures else 0


def _analyze(audio: AudioFile, config: Config, args: argparse.Namespace, label: str) -> None:
    """Write and print the results. Those of a truncated file are kept, before it is reported."""
    pipeline = Pipeline(audio.rate_hz, config.analysis)
    plot = None
    if args.plot:
        from beatd.cli.plot import Plot

        plot = Plot(pipeline)
    truncation = None
    tempi: Counter[float] = Counter()  # in place of a list, which would grow with the file
    with contextlib.ExitStack() as stack:
        listing = None
        if args.out is not None:
            args.out.mkdir(parents=True, exist_ok=True)
            listing = stack.enter_context(replacing(args.out / f"{audio.path.stem}.beats"))
        try:
            for beat in _beats(audio, pipeline, plot, _Progress(label, audio)):
                tempi[round(beat.bpm, 2)] += 1
                if listing:
                    listing.write(f"{beat.time_s:.4f}\t{beat.place}\t{beat.bpm:.3f}\n")
        except TruncatedError as error:
            if not audio.position_s:
                raise
            truncation = error
    summary = f"{_median(tempi):.2f} BPM, {tempi.total()} beats" if tempi else "no beat found"
    if plot:
        title = printable(f"{audio.path.name}: {summary}")
        plot.save((args.out or Path()) / f"{audio.path.stem}.png", title)
    erase_live_line()
    print(printable(f"{audio.path}: {summary}"), flush=True)
    if truncation:
        raise truncation


class _Progress:
    """A live line in a terminal; elsewhere a line now and then, for long files only."""

    def __init__(self, label: str, audio: AudioFile) -> None:
        self._label = label
        self._audio = audio
        self._is_live = is_interactive()
        self._interval_s = PROGRESS_INTERVAL_S if self._is_live else LOGGED_PROGRESS_INTERVAL_S
        self._due_s = time.monotonic() + (0 if self._is_live else self._interval_s)

    def update(self) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + self._interval_s
        done_s, total_s = self._audio.position_s, self._audio.duration_s
        done = f"{min(done_s / total_s, 1):4.0%}" if total_s else f"{done_s:.0f} s"
        text = f"{done} {self._label}"
        sys.stderr.write(live_line(text) if self._is_live else printable(text) + "\n")
        sys.stderr.flush()


def _beats(
    audio: AudioFile, pipeline: Pipeline, plot: "Plot | None", progress: _Progress
) -> Iterator[Beat]:
    """Each beat once the audio has reached it, which leaves out those predicted past the end."""
    predicted: list[Beat] = []
    for block in audio.blocks():
        events = pipeline.feed(block)
        if plot:
            plot.add(events)
        predicted += [event for event in events if isinstance(event, Beat)]
        while predicted and predicted[0].time_s <= audio.position_s:
            yield predicted.pop(0)
        progress.update()


def _median(counts: Counter[float]) -> float:
    remaining = counts.total() / 2
    for value in sorted(counts):
        remaining -= counts[value]
        if remaining <= 0:
            break
    return value


def _can_plot() -> bool:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        return False
    return True
