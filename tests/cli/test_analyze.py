import tracemalloc

import numpy as np
import pytest
import soundfile

from beatd import BeatTracker
from beatd.audio.synthetic import demo
from beatd.cli import plot
from beatd.cli.main import dispatch
from beatd.events import Beat
from tests.live import beatd, demo_audio, off_grid_s, write_demo

MUSIC = demo_audio(14)


def analyze(path, *flags):
    assert dispatch(["analyze", str(path), "--out", str(path.parent), *flags]) == 0
    return np.loadtxt(path.with_suffix(".beats"), delimiter="\t", ndmin=2)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return analyze(write_demo(tmp_path_factory.mktemp("clean") / "clean.wav", 14))


def test_writes_the_librarys_beats_on_the_grid(tmp_path):
    soundfile.write(tmp_path / "demo.wav", MUSIC, 44100, "FLOAT")
    beats = analyze(tmp_path / "demo.wav")
    expected = [
        (event.time_s, event.place, event.bpm)
        for event in BeatTracker(44100).feed(MUSIC)
        if isinstance(event, Beat) and event.time_s <= 14
    ]
    np.testing.assert_allclose(beats, expected, atol=5e-4)
    assert len(beats) >= 18
    assert np.abs(off_grid_s(beats[-10:, 0])).max() < 0.015
    assert beats[-1, 2] == pytest.approx(demo.BPM, abs=0.2)


@pytest.mark.parametrize(
    ("name", "subtype", "gains"),
    [
        ("8 bit.wav", "PCM_U8", [1, 1]),
        ("24 bit.wav", "PCM_24", [1, 1]),
        ("32 bit.wav", "PCM_32", [1, 1]),
        ("double.wav", "DOUBLE", [1, 1]),
        ("Café del Mar (Édit).FLAC", None, [1, 1]),
        ("set.ogg", None, [1, 1]),
        ("SET.MP3", None, [1, 1]),
        ("set.aiff", None, [1, 1]),
        ("mono.wav", None, [1]),
        ("eight.wav", None, [0, 0, 1, 1, 0, 0, 0, 0]),
        ("right only.wav", None, [0, 1]),
        ("opposed.wav", None, [1, -1]),
    ],
)
def test_input_as_people_have_it_gives_the_clean_beats(tmp_path, clean, name, subtype, gains):
    soundfile.write(tmp_path / name, MUSIC * gains, 44100, subtype)
    beats = analyze(tmp_path / name)
    assert abs(len(beats) - len(clean)) <= 1
    np.testing.assert_allclose(beats[-16:, 0], clean[-16:, 0], atol=0.005)
    np.testing.assert_allclose(beats[-1, 2], clean[-1, 2], atol=0.05)


def test_broken_samples_do_not_spoil_what_follows(tmp_path, clean):
    music = MUSIC.copy()
    music[[200_000, 210_000, 220_000], 0] = np.nan, np.inf, 1e30
    soundfile.write(tmp_path / "broken.wav", music, 44100, "FLOAT")
    np.testing.assert_allclose(analyze(tmp_path / "broken.wav")[-8:, 0], clean[-8:, 0], atol=0.005)


def test_cutting_a_file_short_changes_no_line_and_leaves_none_past_the_end(tmp_path, clean):
    beats = analyze(write_demo(tmp_path / "short.wav", clean[10, 0] - 0.02))
    np.testing.assert_array_equal(beats, clean[:10])


def test_goes_on_past_bad_files_and_loses_no_result(tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "empty\x1b[2J.wav").touch()
    cut = write_demo(tmp_path / "cut.wav", 20)
    cut.write_bytes(cut.read_bytes()[: 44 + 10 * 44100 * 4])
    write_demo(tmp_path / "good.wav", 10)
    write_demo(tmp_path / "other/good.flac", 1)
    soundfile.write(tmp_path / "silent.wav", np.zeros(44100), 44100)
    names = ["empty\x1b[2J.wav", "cut.wav", "good.wav", "other/good.flac", "silent.wav"]
    result = beatd("analyze", *names, "--out", "out", cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.splitlines() == [
        r"error: empty\x1b[2J.wav: the file is empty",
        "error: cut.wav: truncated or damaged after 10.0 s",
        "error: other/good.flac: its results would overwrite those of good.wav",
    ]
    printed = dict(line.split(": ") for line in result.stdout.splitlines())
    assert float(printed["good.wav"].split()[0]) == pytest.approx(demo.BPM, abs=0.5)
    assert printed["silent.wav"] == "no beat found"
    written = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert written.keys() == {"cut.beats", "good.beats", "silent.beats"}
    assert written["cut.beats"] == written["good.beats"] != ""


def test_a_long_file_takes_no_more_memory_than_a_short_one(tmp_path):
    peaks = []
    for duration_s in (10, 100):
        path = write_demo(tmp_path / "set.wav", duration_s)
        tracemalloc.start()
        dispatch(["analyze", str(path), "--out", str(tmp_path)])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000  # The extra audio is 32 MB.


def test_plots_a_file_that_outgrows_the_picture(tmp_path, monkeypatch):
    from matplotlib.image import imread

    monkeypatch.setattr(plot, "MAX_COLUMNS", 128)
    analyze(write_demo(tmp_path / r"$\bad{ 曲$.wav", 10), "--plot")
    pixels = (imread(tmp_path / r"$\bad{ 曲$.png")[..., :3] * 255).round()
    beat_marks = (np.abs(pixels - (255, 127, 14)).sum(axis=2) < 30).sum(axis=0) > 15
    beat_count = len((tmp_path / r"$\bad{ 曲$.beats").read_text().splitlines())
    assert (np.diff(beat_marks.astype(int)) == 1).sum() == pytest.approx(beat_count, abs=1)
