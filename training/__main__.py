"""Rebuild the network's weights: `python -m training WORK_FOLDER`. See docs/training.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # more threads would sum in another order on each run

import argparse
import shutil
import sys
from pathlib import Path

import torch

from beatd.analysis.pulse.network import WEIGHTS
from training import batches, material, recordings, sources
from training.fit import Model, fit

FIRST_STEPS = 2_000  # on exact labels alone; this network labels the recordings
SECOND_STEPS = 8_000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with room for 7 GB")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="default: the package's weights")
    args = parser.parse_args()
    if missing := sources.missing_tools():
        sys.exit(f"Install these first: apt-get install {' '.join(missing)}")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)

    packages, pieces = sources.Packages(args.work / "packages"), args.work / f"pieces-{args.seed}"
    model, checkpoint = Model(), args.work / "weights.npz"
    for labelled_before in pieces.glob("recording-*.npz"):
        labelled_before.unlink()
    print("Rendering the pieces", flush=True)
    material.build(packages, pieces, args.seed)
    fit(model, batches.load(pieces), FIRST_STEPS, args.seed, checkpoint)
    print("Labelling the recordings", flush=True)
    recordings.build(packages, pieces, model)
    fit(model, batches.load(pieces), SECOND_STEPS, args.seed + 1, checkpoint)
    shutil.copyfile(checkpoint, args.out)


if __name__ == "__main__":
    main()
