import numpy as np
import pytest
import soundfile

from beatd.audio.source import InputError
from beatd.audio.streams.file import AudioFile, TruncatedError
from tests.live import demo_audio, write_demo


def read_all(path, channels=()):
    with AudioFile(path, channels) as audio:
        return np.concatenate(list(audio.blocks()))


@pytest.mark.parametrize("ending", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_reading_in_blocks_gives_the_samples_of_reading_at_once(tmp_path, ending):
    path = write_demo(tmp_path / f"piece.{ending}", 3)
    np.testing.assert_allclose(read_all(path), soundfile.read(path)[0], atol=1e-6)


@pytest.mark.parametrize("ending", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_a_truncated_file_gives_its_audio_and_then_says_so(tmp_path, ending):
    path = write_demo(tmp_path / f"piece.{ending}", 6)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with AudioFile(path) as audio, pytest.raises(TruncatedError, match="truncated or damaged"):
        list(audio.blocks())
    assert 1.5 < audio.position_s < 3.5


def test_a_recording_that_never_stated_its_length_is_not_truncated(tmp_path):
    path = write_demo(tmp_path / "piped.wav", 1)
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = b"\xff\xff\xff\x7f"
    path.write_bytes(data)
    assert len(read_all(path)) == 44100


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"1. Opener\n2. Closer\n" * 20, "not an audio file"),
        (b"RIFF\x24\x10\0\0WAVEfmt ", "header is truncated"),
        (None, "No such file"),
    ],
)
def test_an_unreadable_file_names_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "set.wav").write_bytes(content)
    with pytest.raises(InputError, match=rf"set\.wav: .*{cause}"):
        read_all(tmp_path / "set.wav")


@pytest.mark.parametrize(
    ("frames", "rate_hz", "cause"), [(0, 44100, "holds no audio"), (99, 500, "sample rate 500")]
)
def test_a_valid_header_over_useless_content_names_the_cause(tmp_path, frames, rate_hz, cause):
    soundfile.write(tmp_path / "odd.wav", np.zeros(frames), rate_hz)
    with pytest.raises(InputError, match=cause):
        read_all(tmp_path / "odd.wav")


def test_channels_are_chosen_by_number(tmp_path):
    music = demo_audio(1)
    soundfile.write(tmp_path / "desk.wav", music * [0, 0, 1, 0], 44100, "FLOAT")
    np.testing.assert_array_equal(read_all(tmp_path / "desk.wav", (3,)), music)
    with pytest.raises(InputError, match=r"no channel 5 .* channels 1 to 4"):
        read_all(tmp_path / "desk.wav", (5,))
