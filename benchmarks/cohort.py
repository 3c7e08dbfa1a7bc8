"""How a batch scales, measured on the installed `gmfusion` command from the outside.

python benchmarks/cohort.py speed [--folder DIR]    one worker against two, on 100 worms
python benchmarks/cohort.py memory                  100 worms against 1,000
"""

import argparse
import csv
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from napari_gmfusion.io import worm_files, write_csv
from napari_gmfusion.pipeline import load_atlas, simulate_worm


def start(files: list[Path], out: Path, atlas: str, workers: int) -> psutil.Popen:
    flags = ["--atlas", atlas, "--out", out, "--workers", str(workers), "--ignore-names"]
    command = [sys.executable, "-m", "napari_gmfusion.cli", "annotate", *files, *flags]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(process: psutil.Popen) -> None:
    if status := process.wait():
        sys.exit(f"gmfusion annotate failed with status {status}")


def timed(files: list[Path], out: Path, atlas: str, workers: int) -> tuple[float, float]:
    """The seconds of one command, and the processor's seconds that it and its workers took."""
    before = os.times()
    finish(start(files, out, atlas, workers))
    spent = [now - then for then, now in zip(before, os.times(), strict=True)]
    _, _, user, system, seconds = spent
    return seconds, user + system


def sampled(files: list[Path], out: Path, atlas: str) -> tuple[float, float, float]:
    """The seconds of one command, and the peak megabytes of it and of its largest worker."""
    began, main, worker = time.perf_counter(), 0, 0
    process = start(files, out, atlas, 2)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.2)
    finish(process)
    return time.perf_counter() - began, main / 1e6, worker / 1e6


def simulated(atlas: str, count: int, folder: Path) -> list[Path]:
    model = load_atlas(atlas)
    files = [folder / f"simulated-{seed}.csv" for seed in range(count)]
    for seed, file in enumerate(files):
        worm = simulate_worm(model, seed)
        columns = {**dict(zip("xyz", worm.points.T, strict=True)), **worm.columns}
        write_csv({title: column.tolist() for title, column in columns.items()}, file)
    return files


def names_in(out: Path) -> dict[str, list[str]]:
    texts = {path.name: path.read_text("utf-8-sig") for path in out.glob("*.csv")}
    return {
        worm: [row["name"] for row in csv.DictReader(text.splitlines())]
        for worm, text in texts.items()
    }


def speed(files: list[Path], atlas: str, scratch: Path) -> None:
    # In this order, a machine whose speed drifts favours neither.
    runs = [timed(files, scratch / f"run-{k}", atlas, n) for k, n in enumerate((1, 2, 2, 1))]
    one, two = np.mean([runs[0], runs[3]], axis=0), np.mean(runs[1:3], axis=0)
    again = timed(files, scratch / "run-1", atlas, 2)
    by_one, by_two = names_in(scratch / "run-0"), names_in(scratch / "run-1")
    same = sum(by_one[worm] == by_two[worm] for worm in by_one)
    print(f"| {len(files)} worms | Seconds | Speed-up | Processor seconds | Cores kept busy |")
    print("|---|---|---|---|---|")
    for title, (seconds, work) in {"1 worker": one, "2 workers": two}.items():
        figures = f"{seconds:.1f} | {one[0] / seconds:.2f} | {work:.1f} | {work / seconds:.2f}"
        print(f"| {title} | {figures} |")
    print(f"| Again, with nothing changed | {again[0]:.1f} | | | |")
    print(f"\nWorms with the same names: {same}")
    print("Seconds of each run:", *(f"{seconds:.1f}" for seconds, _ in runs))


def memory(files: list[Path], atlas: str, scratch: Path) -> None:
    counts = max(len(files) // 10, 2), len(files)  # A lone worm gets no worker.
    few, many = runs = [sampled(files[:n], scratch / f"of-{n}", atlas) for n in counts]
    print("| Worms, on 2 workers | Seconds | Main process (MB) | Largest worker (MB) |")
    print("|---|---|---|---|")
    for count, run in zip(counts, runs, strict=True):
        print(f"| {count} |", " | ".join(f"{value:.0f}" for value in run), "|")
    print("| Ratio |", " | ".join(f"{ratio:.2f}" for ratio in np.divide(many, few)), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=("speed", "memory"))
    parser.add_argument("--folder", type=Path, help="real worms (default: simulated ones)")
    parser.add_argument("--atlas", help="default: l1 for speed, neuropal-head for memory")
    parser.add_argument("--count", type=int, help="default: 100 for speed, 1000 for memory")
    args = parser.parse_args()
    measure, atlas, count = {
        "speed": (speed, "l1", 100),
        "memory": (memory, "neuropal-head", 1000),
    }[args.measure]
    atlas, count = args.atlas or atlas, args.count or count
    with TemporaryDirectory() as scratch:
        if args.folder:
            files = worm_files(args.folder)[:count]
        else:
            files = simulated(atlas, count, Path(scratch, "worms"))
        finish(start(files[:1], Path(scratch, "warm-up"), atlas, 1))
        measure(files, atlas, Path(scratch))


if __name__ == "__main__":
    main()
