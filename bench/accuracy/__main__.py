"""Print the accuracy and CPU figures: `python -m bench.accuracy`; `--help` has more."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the daemon does, and before numpy loads

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from beatd import AnalysisSettings
from beatd.analysis.pulse.onsets import ONSET_METHODS
from beatd.analysis.pulse.tempo import TEMPO_METHODS
from bench.accuracy import confidence, corpus, cpu, methods, night, returns, staged
from bench.accuracy.trackers import Track, aubio_track, beatd_with

# A little under what is measured. Of the large sets, the floor takes one in FLOOR_EVERY.
FLOORS = {
    "gtzan": {"F": 0.83, "CMLt": 0.75, "down_F": 0.61},
    "songs": {"F_octave": 0.915, "F_tight": 0.89, "down_F": 0.74, "bpm_fine": 0.88},
    "records": {"F": 0.96, "F_octave": 0.97, "down_F": 0.84, "never_dark": 1.0},
    "bands": {"F_octave": 0.98},
    "speech": {"no_beat": 0.96},
    "rooms": {"beats": 10},
    "genres/test": {
        "F": 0.8,
        "CMLt": 0.72,
        "down_F": 0.6,
        "wrong": 0.125,
        "slow_bpm": 0.3,
        "stutters": 0.03,
    },
}
FLOOR_EVERY = {"records": 6, "genres/test": 2}
FAULTS = ("wrong", "stutters", "beats")  # whose limit is a ceiling
CPU_RUNS = 5
GTZAN_KEYS, SONG_KEYS = ("F", "CMLt", "down_F"), ("F_octave", "F_tight", "down_F")
RECORD_KEYS = ("F", "F_octave", "down_F")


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


def _spread(values: np.ndarray, limit: float, unit: str) -> str:
    median = np.median(values)
    typical = f"{median:.1f} {unit}" if np.isfinite(median) else "never"
    return f"{typical}; {np.mean(values <= limit):.0%}"


def _set_figures(track: Track, folder: str, every: int = 1, gain: float = 1) -> dict[str, float]:
    recordings = corpus.recordings(folder, every)
    if folder == "speech":
        return {"no_beat": night.beatless_share(track, recordings)}
    found = [(r, track(r.samples * np.float32(gain), r.rate_hz)) for r in recordings]
    if folder == "rooms":
        return {"beats": sum(len(rows) for _, rows in found)}
    return corpus.means([corpus.score(r.reference, rows) for r, rows in found]) | {
        **corpus.pooled(found),
        "never_dark": float(np.mean([not night.goes_dark(r, rows[:, 0]) for r, rows in found])),
        "first_s": float(np.median([rows[0, 0] if len(rows) else np.inf for _, rows in found])),
    }


def _on_music(track: Track) -> Iterator[tuple[str, str]]:
    """Yield each measure's name, and one tracker's figure."""
    genres, gtzan, songs, records, bands = (
        _set_figures(track, folder)
        for folder in ("genres/test", "gtzan", "songs", "records/test", "bands")
    )
    yield "genres F / CMLt / down_F", _joined(genres, GTZAN_KEYS)
    yield "genres wrong / slow_bpm", _joined(genres, ("wrong", "slow_bpm"))
    yield "genres whose beats stop and start more than once", f"{genres['stutters']:.1%}"
    yield "records F / F_octave / down_F", _joined(records, RECORD_KEYS)
    yield "gtzan F / CMLt / down_F", _joined(gtzan, GTZAN_KEYS)
    yield "songs F_octave / F_tight / down_F", _joined(songs, SONG_KEYS)
    yield "bands F / F_octave / down_F", _joined(bands, RECORD_KEYS)
    yield "bpm_fine, records / songs", f"{records['bpm_fine']:.3f} / {songs['bpm_fine']:.3f}"
    yield "One tempo a track, gtzan / songs", f"{gtzan['one_tempo']:.0%} / {songs['one_tempo']:.0%}"
    yield "No flip, records / songs", f"{records['no_flip']:.0%} / {songs['no_flip']:.0%}"
    yield "First beat on the records, median", f"{records['first_s']:.1f} s"
    quieter = _set_figures(track, "records/test", gain=10 ** (-30 / 20))
    dark = [
        round((1 - s["never_dark"]) * len(corpus.audio_paths("records/test")))
        for s in (records, quieter)
    ]
    yield "Records that go dark in full flow; 30 dB quieter", "{}; {}".format(*dark)
    yield "Hard cut: median; within 6 s", _spread(np.array(corpus.cut_recoveries_s(track)), 6, "s")
    for name, alter in (("40 dB quieter", _quiet), ("Clipped", _clipped)):
        changes = (
            corpus.measure(track, "gtzan", alter)["F"] - gtzan["F"],
            corpus.measure(track, "songs", alter)["F_octave"] - songs["F_octave"],
        )
        yield f"{name}: change of gtzan F / songs F_octave", "{:+.3f} / {:+.3f}".format(*changes)


def _through_a_night(track: Track) -> Iterator[tuple[str, str]]:
    yield "Speech clips with no beat at all", f"{_set_figures(track, 'speech')['no_beat']:.0%}"
    yield "Beats in all the rooms", f"{_set_figures(track, 'rooms')['beats']:.0f}"
    excerpts = list(night.room_excerpts())
    yield (
        f"Of {len(excerpts)} room excerpts, no beat",
        f"{night.beatless_share(track, excerpts):.0%}",
    )
    for name, shares in night.after_songs(track):
        yield f"A song, then {name}: dark in 6 s; no new tempo", "{:.0%}; {:.0%}".format(*shares)
    yield "F_octave alone / under an MC", "{:.3f} / {:.3f}".format(*night.under_an_mc(track))
    yield (
        "F by line / by room microphone",
        "{:.3f} / {:.3f}".format(*night.by_room_microphone(track)),
    )
    yield "Drop met after a sliding riser", f"{night.drops_met_after_risers(track):.0%}"
    yield (
        "Half a beat cut: median; within 5 s",
        _spread(night.half_beat_recoveries_s(track), 5, "s"),
    )
    yield (
        "Two beats cut: median; within 4 bars",
        _spread(night.short_bar_recoveries(track), 4, "bars"),
    )


def _on_synthesised_sound(track: Track) -> Iterator[tuple[str, str]]:
    bpm_error, error_s, on_level = staged.steady_loops(track)
    yield "Steady loops, worst", f"{bpm_error:.3f} BPM; {error_s * 1e3:.1f} ms"
    yield "Steady loops neither halved nor doubled", f"{on_level:.0%}"
    held, miss_s = staged.drops(track)
    yield "8 bars of pad: held; worst miss of the drop", f"{held:.0%}; {miss_s * 1e3:.0f} ms"
    beats, latest_s = staged.idle_lines(track)
    yield "Idle lines: beats; last beat after music", f"{beats}; {latest_s:.1f} s"


def print_figures() -> None:
    _print_heading("Measure", "beatd", "aubio, hop 512")
    for figures in (_on_music, _through_a_night, _on_synthesised_sound):
        ours, theirs = figures(beatd_with(AnalysisSettings())), figures(aubio_track)
        for row, (_, their_figure) in zip(ours, theirs, strict=True):
            _print_row(*row, their_figure)
    fixed_c = AnalysisSettings().c_max
    adaptive, fixed = staged.kick_f_measure(), staged.kick_f_measure(c_min=fixed_c)
    _print_row("Low hits against kicks, F", f"{adaptive:.3f}; with C fixed {fixed:.3f}", "-")


def print_cpu() -> None:
    songs = corpus.recordings("songs")
    runs_s = np.array([cpu.seconds_per_chunk(songs, AnalysisSettings()) for _ in range(CPU_RUNS)])
    ratios, (ours_s, theirs_s) = runs_s[:, 0] / runs_s[:, 1], np.median(runs_s, axis=0)
    times = f"{np.median(ratios):.2f} times aubio ({ratios.min():.2f} to {ratios.max():.2f})"
    _print_row("CPU for a chunk", f"{ours_s * 1e6:.0f} µs, {times}", f"{theirs_s * 1e6:.0f} µs")


def print_confidence() -> None:
    _print_heading("Confidence", "Beats", "Their mean", "Right")
    for (low, high), beats, mean, right in confidence.calibration(corpus.recordings("genres/test")):
        _print_row(f"{low:g} to {high:g}", str(beats), f"{mean:.2f}", f"{right:.2f}")


def print_breaks() -> None:
    _print_heading(
        "The break", "First beat back met", "BPM off by 3 %, or a `song`",
        "Downbeats wrong in 8 bars, at most one more than with no break",
    )  # fmt: skip
    for name, counts, songs in returns.after_breaks():
        _print_row(name, *(f"{count} of {songs}" for count in counts))
    print()
    _print_heading("Measure", "Figure")
    for name, count, cases in (*returns.counted_in(), *returns.after_corrections()):
        _print_row(name, f"{count} of {cases}")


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
        figures = _set_figures(beatd_with(AnalysisSettings()), folder, FLOOR_EVERY.get(folder, 1))
        for key, floor in floors.items():
            is_within = figures[key] <= floor if key in FAULTS else figures[key] >= floor
            holds &= is_within
            print(f"{folder} {key} {figures[key]:.3f}, {'within' if is_within else 'PAST'} {floor}")
    return holds


TABLES = {
    "breaks": (print_breaks, "put breaks, count-ins and corrections into records"),
    "confidence": (print_confidence, "compare the confidence with the beats that are right"),
    "methods": (print_methods, "compare the onset and tempo methods"),
    "cpu": (print_cpu, "measure the CPU"),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.accuracy", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    for name, (_, description) in TABLES.items():
        choice.add_argument(
            f"--{name}", dest="table", action="store_const", const=name, help=description
        )
    choice.add_argument("--floor", action="store_true", help="fail if accuracy is under the floor")
    args = parser.parse_args()
    if not (corpus.SHARED / "corpus").is_dir():
        print(f"Accuracy was not measured: there is no corpus in {corpus.SHARED}.")
        return 0 if args.floor else 1
    if args.floor:
        return 0 if holds_floor() else 1
    (TABLES[args.table][0] if args.table else print_figures)()
    return 0


if __name__ == "__main__":
    sys.exit(main())
