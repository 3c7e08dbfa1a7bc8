"""How well and how fast recordings are tracked.

python benchmarks/tracking.py accuracy    the real recording, named in one frame
python benchmarks/tracking.py simulated   simulated recordings, whose names hold no errors
python benchmarks/tracking.py speed       against matching each frame to the named one
python benchmarks/tracking.py scaling     ten times the frames
"""

import argparse
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_gmfusion import Nuclei, Settings, annotate, load_atlas, template_atlas
from napari_gmfusion.pipeline import warm_up
from napari_gmfusion.samples import simulated_worm
from napari_gmfusion.samples.recording import simulated_recording
from napari_gmfusion.tracking import Recording, Tracking, read_recording, track

DATA = Path(os.environ.get("GMFUSION_DATA", Path(__file__).parents[2] / "shared" / "data"))
EARLY = 50
"""The named frame is the one among the first so many that has the most names."""
PARTS = {"frames 51-450": range(51, 451), "frames 451-900": range(451, 901)}
"""Constants were chosen on the first part."""

Frames = Mapping[int, Nuclei]


def real() -> tuple[Frames, int]:
    frames = read_recording(DATA / "recording" / "moving-head.csv").frames
    return frames, max((n for n in frames if n <= EARLY), key=lambda n: len(frames[n].pins))


def named_in(frames: Frames, number: int | None) -> Recording:
    return Recording({n: f if n == number else replace(f, names=()) for n, f in frames.items()})


def figures(found: Tracking, truth: Frames, cells: Iterable[str], part: Iterable[int]) -> str:
    """`placed` asks of each name that was given whether the truth has it on the same nucleus."""
    known, top1, placed, sure, right = set(cells) - {""}, [], [], [], []
    for number in (number for number in part if number in truth):
        true, labelling = np.array(truth[number].names), found.labelling(number)
        names = np.array(labelling.names)
        scored, hit = np.isin(true, list(known)), names == true
        top1.append(hit[scored].mean())
        placed += hit[np.isin(names, true[scored])].tolist()
        sure += labelling.confidence[scored & (names != "")].tolist()
        right += hit[scored & (names != "")].tolist()
    gaps = (np.array(sure) - right)[np.argsort(sure, kind="stable")]
    error = np.mean([abs(tenth.mean()) for tenth in np.array_split(gaps, 10)])
    return (
        f"top-1 {np.mean(top1):.3f}, worst frame {min(top1):.2f}, placed {np.mean(placed):.3f}, "
        f"calibration error {error:.3f}"
    )


def accuracy() -> None:
    truth, first = real()
    found = track(named_in(truth, first))
    print(f"frames without tracks: {list(found.problems)}")
    still = track(named_in(truth, None), template_atlas(truth[first]), previous=found)
    for title, part in PARTS.items():
        print(f"{title}, pins in frame {first}: {figures(found, truth, truth[first].names, part)}")
        print(f"{title}, that frame as a still: {figures(still, truth, truth[first].names, part)}")
    for other in [number for number in truth if truth[number].pins][::80]:
        again = track(named_in(truth, other), previous=found)
        print(f"pins in frame {other}: {figures(again, truth, truth[other].names, range(51, 901))}")


def simulated() -> None:
    cases = {
        "crawling head": simulated_recording(100, 11),
        "thrashing head": simulated_recording(100, 12, vigour=2.0),
        "still head": simulated_recording(100, 13, vigour=0.0),
        "whole L1 larva": simulated_recording(30, 14, worm=simulated_worm(3), vigour=2.0),
    }
    for title, truth in cases.items():
        found = track(named_in(truth, 1))
        print(f"{title}: {figures(found, truth, truth[1].names, list(truth)[1:])}", flush=True)
    found = track(named_in(truth, None), load_atlas("l1"), previous=found)
    print(f"{title}, by the atlas: {figures(found, truth, simulated_worm(3).names, truth)}")


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def speed() -> None:
    truth, first = real()
    ours = seconds(lambda: track(named_in(truth, first))) / len(truth)
    template, some = template_atlas(truth[first]), list(truth.values())[::28]
    settings = Settings(ignore_names=True)
    theirs = seconds(lambda: [annotate(f, template, settings=settings) for f in some]) / len(some)
    print(f"on one core, tracking takes {ours / theirs:.2f} of the time of matching each frame")
    print(f"frames a second: {1 / ours:.1f} tracked, {1 / theirs:.1f} matched")


def scaling() -> None:
    before = None
    for count in (30, 300, 3000):
        taken = seconds(partial(track, named_in(simulated_recording(count), 1)))
        if before:
            print(f"{count} frames take {taken / before:.1f} times as long as a tenth", flush=True)
        before = taken


if __name__ == "__main__":
    runs = {run.__name__: run for run in (accuracy, simulated, speed, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    what = parser.parse_args().what
    warm_up()
    runs[what]()
