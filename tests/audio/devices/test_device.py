import itertools
import threading
from contextlib import closing

import numpy as np
import psutil
import pytest
import soundfile

from beatd.audio.devices import portaudio
from beatd.audio.devices.device import DeviceSource
from beatd.audio.settings import InputSettings
from beatd.audio.source import Chunk, InputError, Outage


def first_items(count, **settings):
    source = DeviceSource(InputSettings(**settings))
    with closing(source.stream(threading.Event())) as stream:
        return source, list(itertools.islice(stream, count))


def test_real_portaudio_delivers_the_chosen_channels_exactly(pulse, tmp_path):
    ramp = np.arange(44100 * 20) % 30000
    soundfile.write(tmp_path / "ramp.wav", np.int16(np.c_[ramp, -ramp]), 44100)
    pulse.play(tmp_path / "ramp.wav")
    _, chunks = first_items(120, device="pulse", channels=(2, 1), rate_hz=44100)
    assert {chunk.samples.shape for chunk in chunks} == {(1024, 2)}
    right, left = np.concatenate([chunk.samples for chunk in chunks[-10:]]).T * 32768
    assert set(np.diff(left) % 30000) == {1}
    assert left.min() >= 0
    assert (right == -left).all()


@pytest.mark.parametrize("rate_hz", [16000, 48000, 192000])
def test_case_18_opens_at_the_one_rate_that_the_card_accepts(cards, rate_hz):
    cards.plug(cards.card("Mic", rate_hz))
    source, [chunk] = first_items(1, device="Mic", rate_hz=44100)
    assert chunk.rate_hz == rate_hz
    assert f"{rate_hz} Hz" in source.name


@pytest.mark.parametrize(("channels", "has_music"), [((3, 4), True), ((), False)])
def test_case_20_picks_channels_from_a_card_that_opens_only_with_eight(cards, channels, has_music):
    cards.plug(cards.card("Desk", channels=8, music_on=(3, 4)))
    _, [chunk] = first_items(1, device="Desk", channels=channels)
    assert list(chunk.samples.any(axis=0)) == [has_music, has_music]


def test_case_20_a_wrong_channel_names_the_valid_ones(cards):
    cards.plug(cards.card("Desk", channels=8))
    _, items = first_items(1, device="Desk", channels=(9,))
    assert items == [Outage("no channel 9 on device 'Desk': it has channels 1 to 8")]


def test_a_busy_card_is_named_with_the_cause(cards):
    cards.plug(cards.card("Desk", busy=True))
    _, [outage] = first_items(1, device="Desk")
    assert "cannot open device 'Desk'" in outage.reason
    assert "Device unavailable" in outage.reason


def test_a_missing_library_names_its_package(cards):
    cards.plug(library="missing")
    with pytest.raises(InputError, match="apt install libportaudio2"):
        first_items(1)


def test_a_scan_that_hangs_is_killed_and_tried_again(cards, monkeypatch):
    monkeypatch.setattr(portaudio, "ANSWER_LIMIT_S", 1.5)
    cards.plug(library="stuck")
    others = psutil.Process().children()
    with closing(DeviceSource(InputSettings()).stream(threading.Event())) as stream:
        assert next(stream) == Outage("PortAudio does not answer")
        assert psutil.Process().children() == others
        cards.plug(cards.card("Desk"))
        assert isinstance(next(stream), Chunk)


def test_case_22_restarts_leak_no_process_thread_or_descriptor(cards, monkeypatch):
    monkeypatch.setattr("beatd.audio.devices.device.RETRY_S", 0)
    cards.plug(cards.card("Desk", 16000, 1, fault="abort"))
    process = psutil.Process()
    before = process.num_fds(), process.num_threads(), process.children()
    _, items = first_items(100)
    assert set(items) == {Outage("lost device 'Desk': the capture process ended")}
    assert (process.num_fds(), process.num_threads(), process.children()) == before
