"""Synthesised test music with known beats. It shares nothing with the training material."""

from dataclasses import dataclass

import numpy as np

from beatd import AnalysisSettings, Beat, BeatTracker

RATE_HZ = 44_100
ROOTS_HZ = (55.0, 43.65, 65.41, 49.0)  # one a bar


def seconds(length_s, rate_hz):
    return np.arange(round(length_s * rate_hz)) / rate_hz


def noise(length_s, rate_hz, low_hz, high_hz, seed=0):
    """Band-limited noise that is the same sound at every rate."""
    frames = round(length_s * rate_hz)
    bin_hz = np.fft.rfftfreq(frames, 1 / rate_hz)
    phases = np.random.default_rng(seed).random(len(bin_hz))
    inside = (bin_hz > low_hz) & (bin_hz < high_hz)
    samples = np.fft.irfft(np.exp(2j * np.pi * phases) * inside, frames)
    return samples / samples.std()


def kick(rate_hz, rest_hz=50.0, decay_s=0.09):
    time_s = seconds(5 * decay_s, rate_hz)
    cycles = rest_hz * time_s + 110 * 0.025 * (1 - np.exp(-time_s / 0.025))
    beater = 0.1 * noise(5 * decay_s, rate_hz, 800, 5000) * np.exp(-time_s / 0.004)
    return (np.sin(2 * np.pi * cycles) + beater) * np.exp(-time_s / decay_s)


def snare(rate_hz):
    time_s = seconds(0.3, rate_hz)
    rattle = 0.25 * noise(0.3, rate_hz, 400, 7000, seed=1)
    return (rattle + 0.3 * np.sin(2 * np.pi * 220 * time_s)) * np.exp(-time_s / 0.05)


def hat(rate_hz):
    return 0.1 * noise(0.1, rate_hz, 5500, 10_000, seed=2) * np.exp(-seconds(0.1, rate_hz) / 0.018)


def click(rate_hz):
    time_s = seconds(0.04, rate_hz)
    return np.sin(2 * np.pi * 1000 * time_s) * np.exp(-time_s / 0.006)


def tone(pitches_hz, length_s, rate_hz, attack_s=0.004, decay_s=1e9):
    time_s = seconds(length_s, rate_hz)
    partials = [(pitch_hz * n, n**-1.3) for pitch_hz in pitches_hz for n in range(1, 9)]
    wave = sum(gain * np.sin(2 * np.pi * hz * time_s) for hz, gain in partials) / len(pitches_hz)
    fades = np.minimum(time_s / attack_s, 1) * np.minimum(time_s[::-1] / max(attack_s, 0.02), 1)
    return wave * fades * np.exp(-time_s / decay_s)


def chord(bar, length_s, rate_hz, **envelope):
    root_hz = 4 * ROOTS_HZ[bar % 4]
    return tone((root_hz, root_hz * 1.1892, root_hz * 1.4983), length_s, rate_hz, **envelope)


@dataclass
class Piece:
    """Sound being laid on a list of beats."""

    beats_s: np.ndarray
    rate_hz: int = RATE_HZ
    beats_per_bar: int = 4

    def __post_init__(self):
        self.end_s = 2 * self.beats_s[-1] - self.beats_s[-2]
        self.samples = np.zeros(round(self.end_s * self.rate_hz), np.float32)
        self.kicks_s = []

    @classmethod
    def steady(cls, bpm, length_s, start_s=0.1, **more):
        return cls(np.arange(start_s, length_s, 60 / bpm), **more)

    def time_s(self, position):
        return np.interp(position, np.arange(len(self.beats_s) + 1), [*self.beats_s, self.end_s])

    def add(self, sound, position, gain=1.0):
        start = round(self.time_s(position) * self.rate_hz)
        room = self.samples[start : start + len(sound)]
        room += 0.4 * gain * sound[: len(room)]
        return self

    def repeat(self, sound, within_bar, gain=1.0, bars=None):
        """Add a sound at these positions of each bar."""
        for position in self.positions(within_bar, bars):
            self.add(sound, position, gain)
        return self

    def bars(self, bars=None):
        return range(-(-len(self.beats_s) // self.beats_per_bar)) if bars is None else bars

    def positions(self, within_bar, bars=None):
        positions = [bar * self.beats_per_bar + p for bar in self.bars(bars) for p in within_bar]
        return [position for position in positions if position < len(self.beats_s)]

    def kicks(self, within_bar=(0, 1, 2, 3), bars=None, **voice):
        self.kicks_s += [self.time_s(position) for position in self.positions(within_bar, bars)]
        return self.repeat(kick(self.rate_hz, **voice), within_bar, bars=bars)

    def drums(self, bars=None, kicks=(0, 1, 2, 3), **voice):
        self.kicks(kicks, bars, **voice).repeat(snare(self.rate_hz), (1, 3), bars=bars)
        return self.repeat(hat(self.rate_hz), np.arange(0, 4, 0.5), bars=bars)

    def bass(self, within_bar=(0.5, 1.5, 2.5, 3.5), beats=0.4, gain=0.45, bars=None):
        length_s = beats * (self.beats_s[1] - self.beats_s[0])
        notes = [tone((root_hz,), length_s, self.rate_hz) for root_hz in ROOTS_HZ]
        for bar in self.bars(bars):
            self.repeat(notes[bar % 4], within_bar, gain, [bar])
        return self

    def pad(self, bars=None, gain=0.25):
        length_s = self.beats_per_bar * (self.beats_s[1] - self.beats_s[0]) + 0.3
        chords = [chord(bar, length_s, self.rate_hz, attack_s=0.3) for bar in range(4)]
        for bar in self.bars(bars):
            self.repeat(chords[bar % 4], (0,), gain, [bar])
        return self

    def stabs(self, within_bar, gain=0.5, bars=None):
        chords = [chord(bar, 0.25, self.rate_hz, decay_s=0.1) for bar in range(4)]
        for bar in self.bars(bars):
            self.repeat(chords[bar % 4], within_bar, gain, [bar])
        return self

    def band(self, bars=None):
        return self.drums(bars).bass(bars=bars).pad(bars)


def breakdown(bpm, roll=False):
    """Sixteen bars, eight of pad alone, and the drop at beat 96."""
    piece = Piece(0.1 + np.arange(128) * 60 / bpm)
    piece.band([*range(16), *range(24, 32)]).pad(range(16, 24))
    return piece.repeat(snare(RATE_HZ), np.arange(0, 4, 0.25), 0.6, [23]) if roll else piece


def full_mix(seed):
    """Thirty seconds of drums, bass, pad and stabs, with pattern, sound and balance at random."""
    rng = np.random.default_rng(seed)
    kick_patterns = [(0, 1, 2, 3), (0, 1, 2, 3), (0, 2, 2.5), (0, 1.5, 2.5), (0, 0.75, 2, 3.5)]
    bass_lines = [
        ((0.5, 1.5, 2.5, 3.5), 0.4),
        (np.arange(0, 4, 0.5), 0.45),
        ((0, 2), 1.9),
        ((0, 0.75, 1.5, 2.5, 3.25), 0.6),
    ]
    piece = Piece.steady(rng.uniform(85, 174), 30)
    piece.drums(
        kicks=kick_patterns[rng.integers(5)],
        rest_hz=rng.uniform(42, 62),
        decay_s=rng.uniform(0.05, 0.15),
    )
    piece.bass(*bass_lines[rng.integers(4)], gain=rng.uniform(0.25, 0.6))
    return piece.pad(gain=rng.uniform(0.15, 0.4)).stabs((0.5, 1.75, 3), rng.uniform(0.2, 0.6))


def idle_line(kind, length_s, rate_hz=RATE_HZ):
    """What a line carries when nothing plays."""
    time_s = seconds(length_s, rate_hz)
    hiss = np.random.default_rng(3).normal(size=len(time_s))
    if kind.startswith("hum"):
        mains_hz = float(kind[3:]) + 0.04
        hum = sum(np.sin(2 * np.pi * mains_hz * n * time_s + n) / n for n in range(1, 13))
        return (0.02 * hum + 1e-4 * hiss).astype(np.float32)
    return {"zeros": 0 * hiss, "dc": 0 * hiss + 0.2, "hiss": hiss * 10 ** (-44 / 20)}[kind].astype(
        np.float32
    )


IDLE_LINES = ("zeros", "hiss", "hum50", "hum60", "dc")


def events_of(samples, rate_hz=RATE_HZ, kind=object, **settings):
    events = BeatTracker(rate_hz, AnalysisSettings(**settings)).feed(samples)
    return [event for event in events if isinstance(event, kind)]


def beats_of(piece, after_s=0.0, **settings):
    beats = events_of(piece.samples, piece.rate_hz, Beat, **settings)
    return [beat for beat in beats if after_s <= beat.time_s < piece.beats_s[-1] + 0.1]


def errors_s(beats, true_s):
    """Return each beat's signed distance from the nearest true one."""
    distances_s = np.array([beat.time_s for beat in beats])[:, None] - np.asarray(true_s)
    return distances_s[np.arange(len(beats)), abs(distances_s).argmin(axis=1)]
