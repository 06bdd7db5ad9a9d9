"""Measures of a whole night: real music with talk, faults and edits put into it."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import signal

from bench.accuracy import corpus
from bench.accuracy.corpus import RIGHT_WITHIN_S, Recording
from bench.accuracy.trackers import Samples, Track
from tests import music, night
from tests.night import at_level

MUSIC_DBFS = -18
LEAD_IN_S = 30.0  # of a song, before anything is done to it
FULL_FLOW_DB = 6.0  # under the upper quartile of a record's level
DARK_S = 2.5


def at_rate(samples: Samples, from_hz: int, to_hz: int) -> Samples:
    return signal.resample_poly(samples, to_hz, from_hz).astype(np.float32)


def excerpt(recording: Recording, start_s: float, length_s: float) -> Recording:
    start, end = (round(at_s * recording.rate_hz) for at_s in (start_s, start_s + length_s))
    samples, rows = recording.samples[start:end], recording.reference - [start_s, 0, 0]
    inside = (rows[:, 0] > 0) & (rows[:, 0] < len(samples) / recording.rate_hz)
    return Recording(recording.name, at_level(samples, MUSIC_DBFS), recording.rate_hz, rows[inside])


def songs() -> list[Recording]:
    """Return a minute from the middle of every fourth long record that has bars."""
    fit = [r for r in corpus.recordings("records") if r.reference[-1, 0] > 95 and r.reference[0, 1]]
    return [excerpt(recording, 30, 60) for recording in fit[::4]]


def _talk(number: int, like: Recording) -> Samples:
    """Return real speech at the length, rate and level of a recording."""
    clips = corpus.recordings("speech")
    joined = np.concatenate([clips[(number + n) % len(clips)].samples for n in range(2)])
    spoken = at_rate(joined, clips[0].rate_hz, like.rate_hz)
    return at_level(np.resize(spoken, len(like.samples)), MUSIC_DBFS)


def misses_s(true_s: np.ndarray, found_s: np.ndarray) -> np.ndarray:
    return abs(true_s[:, None] - np.r_[found_s, np.inf]).min(axis=1)


def goes_dark(recording: Recording, found_s: np.ndarray) -> bool:
    """Tell whether the beats, once begun, ever pause while the record is at its full level."""
    rate_hz, samples = recording.rate_hz, recording.samples
    seconds = samples[: len(samples) // rate_hz * rate_hz].reshape(-1, rate_hz)
    levels_db = 10 * np.log10(seconds.var(axis=1) + 1e-12)
    is_full = levels_db > np.percentile(levels_db, 75) - FULL_FLOW_DB
    edges_s = np.r_[found_s, recording.reference[-1, 0]]
    return any(
        is_full[int(start_s) : int(start_s + DARK_S) + 1].all()
        for start_s in edges_s[:-1][np.diff(edges_s) > DARK_S]
    )


def beatless_share(track: Track, clips: list[Recording]) -> float:
    return float(np.mean([not len(track(clip.samples, clip.rate_hz)) for clip in clips]))


def room_excerpts() -> Iterator[Recording]:
    """Yield 40 s of each room from several starts, as it is, and slower and faster."""
    for room in corpus.recordings("rooms"):
        length = 40 * room.rate_hz
        for start in range(0, max(1, len(room.samples) - length), length):
            for speed_percent in (83, 100, 120):
                samples = at_rate(room.samples[start : start + length], speed_percent, 100)
                yield Recording(room.name, samples, room.rate_hz, room.reference)


def _after_songs(track: Track, sound: Callable[[int, Recording], Samples]) -> tuple[float, float]:
    """Return the shares that are dark within 6 s, and that bring no new tempo."""
    dark, same = [], []
    for number, whole in enumerate(songs()):
        song = excerpt(whole, 0, LEAD_IN_S)
        rows = track(np.r_[song.samples, sound(number, song)], song.rate_hz)
        bpms = rows[max(0, (rows[:, 0] < LEAD_IN_S).sum() - 1) :, 2]
        dark.append(not (rows[:, 0] > LEAD_IN_S + 6).any())
        same.append(not len(bpms) or np.ptp(bpms) < 0.02 * bpms[0])
    return float(np.mean(dark)), float(np.mean(same))


def after_songs(track: Track) -> Iterator[tuple[str, tuple[float, float]]]:
    def applause(number: int, song: Recording) -> Samples:
        return at_rate(night.applause(30, 5 + 2 * number), music.RATE_HZ, song.rate_hz)

    def fault(number: int, song: Recording) -> Samples:
        kind = night.FAULTY_LINES[number % len(night.FAULTY_LINES)]
        return at_rate(night.faulty_line(kind, 30), music.RATE_HZ, song.rate_hz)

    def room(number: int, song: Recording) -> Samples:
        place = (rooms := corpus.recordings("rooms"))[number % len(rooms)]
        samples = at_rate(place.samples[: 30 * place.rate_hz], place.rate_hz, song.rate_hz)
        return at_level(samples, MUSIC_DBFS - 15)

    sounds = {"talk": _talk, "applause": applause, "ticks or crackle": fault, "a room": room}
    for name, sound in sounds.items():
        yield name, _after_songs(track, sound)


def under_an_mc(track: Track) -> tuple[float, float]:
    """Return F_octave of the music alone, and with talk as loud over it."""
    figures = [
        corpus.score(song.reference, track(song.samples + gain * _talk(n, song), song.rate_hz))
        for n, song in enumerate(songs())
        for gain in (0, 1)
    ]
    return corpus.means(figures[::2])["F_octave"], corpus.means(figures[1::2])["F_octave"]


def by_room_microphone(track: Track) -> tuple[float, float]:
    """Return F by line, and in a hall with eight people talking as loud as the music."""
    genres, figures = ("disco", "hiphop", "pop", "rock"), []
    for clip in (r for r in corpus.recordings("gtzan") if r.name.startswith(genres)):
        crowd = at_level(sum(_talk(3 * person, clip) for person in range(8)), MUSIC_DBFS)
        hall = at_level(night.in_a_hall(clip.samples, rate_hz=clip.rate_hz), MUSIC_DBFS)
        for samples in (clip.samples, hall + crowd):
            figures.append(corpus.score(clip.reference, track(samples, clip.rate_hz)))
    return corpus.means(figures[::2])["F"], corpus.means(figures[1::2])["F"]


def first_downbeat(song: Recording) -> int:
    """Return the number of the first beat one after the lead-in."""
    return int(np.argmax((song.reference[:, 0] > LEAD_IN_S) & (song.reference[:, 1] == 1)))


def drops_met_after_risers(track: Track) -> float:
    met = []
    for number, song in enumerate(songs()):
        start_s, drop_s = song.reference[first_downbeat(song) + np.array([0, 32]), 0]
        rates_hz = night.RISERS_HZ[number % len(night.RISERS_HZ)]
        riser, samples = night.riser(drop_s - start_s, *rates_hz, song.rate_hz), song.samples.copy()
        samples[round(start_s * song.rate_hz) :][: len(riser)] = riser
        miss_s = misses_s(np.array([drop_s]), track(samples, song.rate_hz)[:, 0])
        met.append(miss_s[0] <= RIGHT_WITHIN_S)
    return float(np.mean(met))


def _shortened(track: Track, beats_cut: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows sent and the true ones, timed from an edit that takes the end off a bar."""
    for song in songs():
        before_s, end_s = song.reference[first_downbeat(song) + np.array([-1, 0]), 0]
        cut_s = end_s - beats_cut * (end_s - before_s)
        cut, end = (round(at_s * song.rate_hz) for at_s in (cut_s, end_s))
        rows = track(np.r_[song.samples[:cut], song.samples[end:]], song.rate_hz)
        yield rows - [cut_s, 0, 0], song.reference[first_downbeat(song) :] - [end_s, 0, 0]


def half_beat_recoveries_s(track: Track) -> np.ndarray:
    return np.array(
        [
            corpus.time_to_right_beats_s(rows[rows[:, 0] > 0, 0], true[:, 0], doubled=False)
            for rows, true in _shortened(track, 0.5)
        ]
    )


def short_bar_recoveries(track: Track) -> np.ndarray:
    """Return the bars until the first of two right downbeats in a row."""
    bars = []
    for rows, true in _shortened(track, 2):
        right = misses_s(true[true[:, 1] == 1, 0], rows[rows[:, 1] == 1, 0]) <= RIGHT_WITHIN_S
        bars.append(next(iter(np.flatnonzero(right[:-1] & right[1:])), np.inf))
    return np.array(bars)
