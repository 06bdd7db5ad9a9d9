"""Rebuild the networks' weights: `python -m training WORK_FOLDER`. See docs/training.md."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # more threads would sum in another order on each run

import argparse
import ctypes
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch

from beatd.analysis.entry import returns
from beatd.analysis.pulse import network
from beatd.analysis.scene import scene_network
from beatd.analysis.shape import drops
from training import recordings
from training.batches import Batcher
from training.fit import Course
from training.material import archives, render, sources, store
from training.models import BeatModel, Model, PerceptronModel, SceneModel
from training.returns import ReturnBatcher
from training.scenes import SceneBatcher
from training.sections import DropBatcher

FIRST_COMMIT = "5223d2d"  # whose beat network the training goes on from
BEAT_STEPS, BEAT_RATE = 8_000, 1.2e-3
RENDERING_WORKERS = 2


def _first_beat_model(work: Path) -> BeatModel:
    stored = f"{FIRST_COMMIT}:beatd/analysis/pulse/weights.npz"
    (path := work / "first.npz").write_bytes(subprocess.check_output(["git", "show", stored]))
    return BeatModel.exported_to(path)


def train_beats(work: Path, seed: int) -> None:
    build, labelled = partial(_first_beat_model, work), work / "labelled"
    if not labelled.exists():
        print("Labelling the recordings", flush=True)
        recordings.build(work / "pieces", labelled, build().eval())
    course = Course(build, BEAT_STEPS, seed, work / "beats.pt", BEAT_RATE)
    course.run(Batcher, store.load(work / "pieces", labelled))
    blend = build()  # halfway back to its start, a network does better on real music
    for old, new in zip(blend.parameters(), course.averaged.parameters(), strict=True):
        old.data.lerp_(new.data, 0.5)
    blend.export(network.WEIGHTS)


def _train(
    name: str,
    build: Callable[[], Model],
    batcher: type,
    steps: int,
    weights: Path,
    work: Path,
    seed: int,
) -> None:
    course = Course(build, steps, seed, work / f"{name}.pt")
    course.run(batcher, store.load(work / "pieces"))
    course.averaged.export(weights)


_RETURN_MODEL = partial(PerceptronModel, returns.FEATURES, 96, 32)
_DROP_MODEL = partial(PerceptronModel, drops.FEATURES, 64, 32)
NETWORKS = {
    "beats": train_beats,
    "scenes": partial(_train, "scenes", SceneModel, SceneBatcher, 20_000, scene_network.WEIGHTS),
    "drops": partial(_train, "drops", _DROP_MODEL, DropBatcher, 3_000, drops.WEIGHTS),
    "returns": partial(_train, "returns", _RETURN_MODEL, ReturnBatcher, 1_500, returns.WEIGHTS),
}


def keep_freed_memory() -> None:
    """Stop glibc from giving large arrays back, only to fault them in again for the next batch."""
    trim_threshold, mmap_max = -1, -4
    ctypes.CDLL(None).mallopt(trim_threshold, 2**31 - 1)
    ctypes.CDLL(None).mallopt(mmap_max, 0)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with room for 16 GB")
    parser.add_argument("archives", type=Path, help="the folder of the MIDI archives")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=NETWORKS, help="train one network; they are independent")
    args = parser.parse_args()
    if missing := sources.missing_tools():
        sys.exit(f"Install these first: apt-get install {' '.join(missing)}")
    for archive in (args.archives / f"{name}.tar.xz" for name in archives.NAMES):
        if not archive.is_file():
            sys.exit(f"{archive} is missing; docs/training.md says how to make it")
    keep_freed_memory()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    work = args.work / f"seed-{args.seed}"
    print("Rendering the pieces", flush=True)
    packages = sources.Packages(args.work / "packages")
    render.build(packages, args.archives, work / "pieces", args.seed, RENDERING_WORKERS)
    for name in [args.only] if args.only else NETWORKS:
        print(f"Training the network for {name}", flush=True)
        NETWORKS[name](work, args.seed)


if __name__ == "__main__":
    main()
