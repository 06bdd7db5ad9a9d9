"""Scripts the fake PortAudio in `fake_portaudio/`, for faults that no real device here can show."""

import json
import time
from pathlib import Path

import numpy as np

from beatd.audio.synthetic import demo


class FakeCards:
    """Each card hears the demo piece, which began at `epoch_s` and never pauses."""

    MODULE_FOLDER = Path(__file__).parent / "fake_portaudio"

    def __init__(self, folder):
        self.path = folder / "cards.json"
        self.epoch_s = time.monotonic()
        self._loop = demo.render()[:, 0]
        self.plug()

    def plug(self, *cards, library="present"):
        """Replace what is plugged in. `library` may also be `missing` or `stuck`."""
        draft = self.path.with_suffix(".new")
        draft.write_text(json.dumps({"cards": cards, "library": library, "epoch_s": self.epoch_s}))
        draft.replace(self.path)

    def card(self, name, rate_hz=44100, channels=2, music_on=(1, 2), **behaviour):
        """A card that opens only at this rate and channel count.

        `fault` is `silence` (callbacks stop), `end`, `abort`, `spin` or `overflow`.
        """
        sound = self.path.with_name(f"{rate_hz}-{channels}-{sum(1 << n for n in music_on)}.f32")
        if not sound.exists():
            frames = np.arange(round(len(self._loop) * rate_hz / demo.RATE_HZ))
            mono = np.interp(frames * demo.RATE_HZ / rate_hz, range(len(self._loop)), self._loop)
            gains = [number in music_on for number in range(1, channels + 1)]
            np.outer(mono, gains).astype(np.float32).tofile(sound)
        fixed = {"name": name, "rate_hz": rate_hz, "channels": channels, "sound": str(sound)}
        return fixed | behaviour
