"""How a batch scales, measured on the installed `gmfusion` command from the outside.

python benchmarks/cohort.py speed [--folder DIR]    one worker against two, on 100 worms
python benchmarks/cohort.py memory                  100 worms against 1,000
"""

import argparse
import csv
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from napari_gmfusion.io import worm_files
from napari_gmfusion.io.export import write_csv
from napari_gmfusion.pipeline import load_atlas, simulate_worm


@dataclass(frozen=True)
class Run:
    seconds: float
    main_megabytes: float
    worker_megabytes: float


def annotate(files: list[Path], out: Path, atlas: str, workers: int) -> Run:
    """Time one command, and sample the peak resident memory of it and of its largest worker."""
    flags = ["--atlas", atlas, "--out", out, "--workers", str(workers), "--ignore-names"]
    command = [sys.executable, "-m", "napari_gmfusion.cli", "annotate", *files, *flags]
    began, main, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"gmfusion annotate failed with status {process.returncode}")
    return Run(time.perf_counter() - began, main / 1e6, worker / 1e6)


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
    annotate(files[:1], scratch / "warm-up", atlas, 1)
    one, two = (annotate(files, scratch / f"by-{n}", atlas, n) for n in (1, 2))
    again = annotate(files, scratch / "by-2", atlas, 2)
    by_one, by_two = names_in(scratch / "by-1"), names_in(scratch / "by-2")
    same = sum(by_one[worm] == by_two[worm] for worm in by_one)
    print(f"| {len(files)} worms | Seconds | Speed-up | Worms with the same names |")
    print("|---|---|---|---|")
    print(f"| 1 worker | {one.seconds:.1f} | 1 | |")
    print(f"| 2 workers | {two.seconds:.1f} | {one.seconds / two.seconds:.2f} | {same} |")
    print(f"| Again, with nothing changed | {again.seconds:.1f} | | |")


def memory(files: list[Path], atlas: str, scratch: Path) -> None:
    annotate(files[:1], scratch / "warm-up", atlas, 1)
    counts = len(files) // 10, len(files)
    few, many = runs = [annotate(files[:n], scratch / f"of-{n}", atlas, 2) for n in counts]
    print("| Worms, on 2 workers | Seconds | Main process (MB) | Largest worker (MB) |")
    print("|---|---|---|---|")
    for count, run in zip(counts, runs, strict=True):
        print(f"| {count} |", " | ".join(f"{value:.0f}" for value in vars(run).values()), "|")
    ratios = (b / a for a, b in zip(vars(few).values(), vars(many).values(), strict=True))
    print("| Ratio |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|")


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
        measure(files, atlas, Path(scratch))


if __name__ == "__main__":
    main()
