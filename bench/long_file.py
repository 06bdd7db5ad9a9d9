"""Peak memory of `beatd analyze` on a file of ten hours, beside that on one minute.

    python -m bench.long_file [--hours 10]

The file is the demo piece as 8-bit mono WAV, which takes 160 MB of temporary space an hour.
"""

import argparse
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import soundfile

from beatd.audio.synthetic import demo
from bench.footprint import peak_resident_mb
from bench.report import report
from tests.live import BEATD


def peak_mb(folder, duration_s):
    path, loop = Path(folder, "set.wav"), demo.render()
    with soundfile.SoundFile(path, "w", demo.RATE_HZ, 1, "PCM_U8") as file:
        for _ in range(round(duration_s * demo.RATE_HZ / len(loop))):
            file.write(loop)
    process = psutil.Popen([*BEATD, "analyze", path, "--out", folder], stderr=subprocess.DEVNULL)
    peak = 0.0
    while process.poll() is None:
        with suppress(StopIteration, psutil.TimeoutExpired):  # It has just ended, or has not.
            peak = peak_resident_mb(process)
            process.wait(0.02)
    if process.returncode:
        sys.exit("beatd analyze failed")
    return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=10)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        short_mb, long_mb = peak_mb(folder, 60), peak_mb(folder, 3600 * hours)
    report([("one minute", f"{short_mb:.1f} MB"), (f"{hours:g} hours", f"{long_mb:.1f} MB")])


if __name__ == "__main__":
    main()
