import io
import os
import threading
import time

import numpy as np
import pytest
import soundfile

from beatd.audio.source import InputError
from beatd.audio.streams.pcm import PcmFormat, PcmSource
from tests.live import demo_audio

SUBTYPES = {"u8": "PCM_U8", "s16le": "PCM_16", "s24le": "PCM_24", "s32le": "PCM_32"}
SUBTYPES["f32le"] = "FLOAT"
MUSIC = demo_audio(0.1) * [1, -0.5, 0]


def encoded(container, encoding):
    file = io.BytesIO()
    soundfile.write(file, MUSIC, 48000, SUBTYPES[encoding], format=container)
    return file.getvalue()


def stream_of(tmp_path, data, layout):
    (tmp_path / "pipe").write_bytes(data)
    with (tmp_path / "pipe").open("rb") as file:
        return list(PcmSource(file.fileno(), layout).stream(threading.Event()))


@pytest.mark.parametrize("encoding", SUBTYPES)
@pytest.mark.parametrize("container", ["RAW", "WAV", "WAVEX"])
def test_decodes_raw_samples_and_believes_a_wav_header(tmp_path, container, encoding):
    layout = PcmFormat(encoding, 3, 48000) if container == "RAW" else PcmFormat()
    chunks = stream_of(tmp_path, encoded(container, encoding) + b"\0", layout)
    assert {chunk.rate_hz for chunk in chunks} == {48000}
    samples = np.concatenate([chunk.samples for chunk in chunks])
    np.testing.assert_allclose(samples, MUSIC, atol=0.01 if encoding == "u8" else 1e-4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "is empty"), (b"fLaC" + bytes(99), "not raw PCM"), (b"RIFF....WAVEfm", "WAV header")],
)
def test_unusable_input_names_the_cause(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        stream_of(tmp_path, data, PcmFormat())


def test_a_recording_is_paced(tmp_path):
    began_s = time.monotonic()
    stream_of(tmp_path, bytes(44100 * 4 // 2), PcmFormat())
    assert time.monotonic() - began_s >= 0.5


def test_a_live_writer_keeps_its_own_pace_so_no_lag_builds_up():
    reading_end, writing_end = os.pipe()

    def record():  # Half as fast again as its stated rate: a paced reader would fall behind.
        with open(writing_end, "wb", buffering=0) as pipe:
            for _ in range(130):
                pipe.write(bytes(4096))
                time.sleep(0.015)

    threading.Thread(target=record).start()
    chunks = list(PcmSource(reading_end, PcmFormat()).stream(threading.Event()))
    os.close(reading_end)
    assert 60 < len(chunks) < 130  # What was read while probing is dropped as old.
    assert np.median(np.diff([chunk.arrival_s for chunk in chunks])) < 0.02
