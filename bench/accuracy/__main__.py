"""Print the accuracy and CPU figures: `python -m bench.accuracy [--methods | --cpu | --floor]`."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the daemon does, and before numpy loads

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from beatd import AnalysisSettings
from beatd.analysis.pulse.onsets import ONSET_METHODS
from beatd.analysis.pulse.tempo import TEMPO_METHODS
from bench.accuracy import corpus, cpu, methods, staged
from bench.accuracy.trackers import Track, aubio_track, beatd_with

# Just under the figures in docs/accuracy.md.
FLOORS = {
    "gtzan": {"F": 0.80, "CMLt": 0.665, "down_F": 0.525},
    "songs": {"F_octave": 0.90, "F_tight": 0.875, "down_F": 0.75, "bpm_fine": 0.88},
}
GTZAN_KEYS, SONG_KEYS = ("F", "CMLt", "down_F"), ("F_octave", "F_tight", "down_F")


def _joined(figures: dict[str, float], keys: tuple[str, ...]) -> str:
    return " / ".join(f"{figures[key]:.3f}" for key in keys)


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _print_heading(*cells: str) -> None:
    _print_row(*cells)
    print("|---" * len(cells) + "|")


def _quiet(samples: np.ndarray) -> np.ndarray:
    """40 dB down, and rounded to 16 bits as a sound card would."""
    return np.rint(samples * (0.01 * 32768)) / np.float32(32768)


def _clipped(samples: np.ndarray) -> np.ndarray:
    """Driven 12 dB past full scale."""
    return np.clip(samples * (4 / abs(samples).max()), -1, 1)


def _figures(track: Track) -> Iterator[tuple[str, str, str]]:
    """Yield each measure's name, its target, and one tracker's figure."""
    gtzan, songs = corpus.measure(track, "gtzan"), corpus.measure(track, "songs")
    yield "gtzan F / CMLt / down_F", "0.83 / 0.68 / 0.52", _joined(gtzan, GTZAN_KEYS)
    yield "songs F_octave / F_tight / down_F", "0.92 / 0.88 / 0.55", _joined(songs, SONG_KEYS)
    yield "songs bpm_fine", "0.80", f"{songs['bpm_fine']:.3f}"
    yield (
        "one tempo a track, gtzan / songs",
        "92 %",
        f"{gtzan['one_tempo']:.0%} / {songs['one_tempo']:.0%}",
    )
    yield "songs with no half or double flip", "90 %", f"{songs['no_flip']:.0%}"
    cuts_s = np.array(corpus.cut_recoveries_s(track))
    yield (
        "hard cut: median; within 6 s",
        "3 s; 80 %",
        f"{np.median(cuts_s):.1f} s; {np.mean(cuts_s <= 6):.0%}",
    )
    for name, alter in (("40 dB quieter", _quiet), ("clipped", _clipped)):
        changes = (
            corpus.measure(track, "gtzan", alter)["F"] - gtzan["F"],
            corpus.measure(track, "songs", alter)["F_octave"] - songs["F_octave"],
        )
        yield (
            f"{name}: change of gtzan F / songs F_octave",
            "within 0.02",
            "{:+.3f} / {:+.3f}".format(*changes),
        )
    bpm_error, error_s, on_level = staged.steady_loops(track)
    yield "steady loops, worst", "0.05 BPM; 10 ms", f"{bpm_error:.3f} BPM; {error_s * 1e3:.1f} ms"
    yield "steady loops neither halved nor doubled", "-", f"{on_level:.0%}"
    held, miss_s = staged.drops(track)
    yield (
        "8 bars of pad: held; worst miss of the drop",
        "all; 30 ms",
        f"{held:.0%}; {miss_s * 1e3:.0f} ms",
    )
    beats, latest_s = staged.idle_lines(track)
    yield "idle lines: beats; last beat after music", "0; 2 s", f"{beats}; {latest_s:.1f} s"


def print_targets() -> None:
    _print_heading("Measure", "Target", "beatd", "aubio, hop 512")
    for ours, theirs in zip(
        _figures(beatd_with(AnalysisSettings())), _figures(aubio_track), strict=True
    ):
        _print_row(*ours, theirs[-1])
    fixed_c = AnalysisSettings().c_max
    adaptive, fixed = staged.kick_f_measure(), staged.kick_f_measure(c_min=fixed_c)
    _print_row(
        "low hits against kicks, F",
        "0.90",
        f"{adaptive:.3f} (C fixed at {fixed_c}: {fixed:.3f})",
        "-",
    )
    print_cpu()


def print_cpu() -> None:
    ours_s, theirs_s = cpu.seconds_per_chunk(corpus.recordings("songs"), AnalysisSettings())
    ours = f"{ours_s * 1e6:.0f} µs, {ours_s / theirs_s:.2f} times aubio"
    _print_row("CPU for a chunk", "2 times aubio", ours, f"{theirs_s * 1e6:.0f} µs")


def print_methods() -> None:
    _print_heading(
        "Onset", "Tempo", "Learned", "gtzan F / CMLt / down_F", "songs F_octave / F_tight / down_F",
        "One tempo a track", "The same, method alone",
    )  # fmt: skip
    sets = [corpus.recordings("gtzan"), corpus.recordings("songs")]
    for onset in ONSET_METHODS:
        alone = [methods.right_on_their_own(r, onset) for recordings in sets for r in recordings]
        for learned in (True, False) if onset == "subband" else (False,):
            for tempo in TEMPO_METHODS:
                track = beatd_with(AnalysisSettings(onset=onset, tempo=tempo, learned=learned))
                gtzan, songs = corpus.measure(track, "gtzan"), corpus.measure(track, "songs")
                one_tempo = np.average(
                    [gtzan["one_tempo"], songs["one_tempo"]], weights=[*map(len, sets)]
                )
                _print_row(
                    onset,
                    tempo,
                    "on" if learned else "off",
                    _joined(gtzan, GTZAN_KEYS),
                    _joined(songs, SONG_KEYS),
                    f"{one_tempo:.0%}",
                    f"{np.mean([verdicts[tempo] for verdicts in alone]):.0%}",
                )


def holds_floor() -> bool:
    holds = True
    for folder, floors in FLOORS.items():
        figures = corpus.measure(beatd_with(AnalysisSettings()), folder)
        for key, floor in floors.items():
            holds &= figures[key] >= floor
            verdict = "over" if figures[key] >= floor else "UNDER"
            print(f"{folder} {key} {figures[key]:.3f}, {verdict} the floor of {floor}")
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.accuracy", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--methods", action="store_true", help="compare the onset and tempo methods"
    )
    choice.add_argument("--cpu", action="store_true", help="measure only the CPU")
    choice.add_argument("--floor", action="store_true", help="fail if accuracy is under the floor")
    args = parser.parse_args()
    if not (corpus.SHARED / "corpus").is_dir():
        print(f"Accuracy was not measured: there is no corpus in {corpus.SHARED}.")
        return 0 if args.floor else 1
    if args.floor:
        return 0 if holds_floor() else 1
    (print_methods if args.methods else print_cpu if args.cpu else print_targets)()
    return 0


if __name__ == "__main__":
    sys.exit(main())
