"""How well and how fast recordings are tracked.

python benchmarks/tracking.py real        the real recording: accuracy and time
python benchmarks/tracking.py simulated   simulated recordings, whose names hold no errors
python benchmarks/tracking.py naming      simulated heads, named by an atlas and by a still
python benchmarks/tracking.py memory      reading a movie, and one ten times as long
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tifffile

from napari_gmfusion import Nuclei, Settings, annotate, load_atlas, template_atlas
from napari_gmfusion.pipeline import simulate_worm, warm_up
from napari_gmfusion.samples import simulated_worm
from napari_gmfusion.samples.recording import simulated_recording
from napari_gmfusion.tracking import Recording, Tracking, read_recording, track

DATA = Path(os.environ.get("GMFUSION_DATA", Path(__file__).parents[2] / "shared" / "data"))
EARLY = 50
"""The named frame is the one among the first so many that has the most names."""
TUNED, HELD_OUT, UNNAMED = range(51, 451), range(451, 901), range(901, 1523)

Frames = Mapping[int, Nuclei]


def named_in(frames: Frames, *numbers: int) -> Recording:
    return Recording({n: f if n in numbers else replace(f, names=()) for n, f in frames.items()})


def figures(found: Tracking, truth: Frames, cells: Iterable[str], part: Iterable[int]) -> str:
    """The calibration error is that of the names on truly named nuclei, and then of all names."""
    known, top1, names = list(set(cells) - {""}), [], []
    for number in (number for number in part if number in truth):
        true, labelling = np.array(truth[number].names), found.labelling(number)
        scored, hit = np.isin(true, known), np.equal(labelling.names, true)
        top1.append(hit[scored].mean())
        names += np.c_[labelling.confidence, hit, scored][
            np.not_equal(labelling.names, "")
        ].tolist()
    sure, right, scored = np.array(sorted(names, key=lambda name: name[0])).T
    errors = [
        np.mean([abs(tenth.mean()) for tenth in np.array_split(gaps, 10)])
        for gaps in ((sure - right)[scored > 0], sure - right)
    ]
    return (
        f"top-1 {np.mean(top1):.3f}, worst frame {min(top1):.2f}, right {right.mean():.3f}, "
        f"confidence {sure.mean():.3f}, calibration error {errors[0]:.3f} and {errors[1]:.3f}"
    )


def timed(recording: Recording) -> tuple[Tracking, float]:
    began = time.process_time()
    return track(recording), time.process_time() - began


def real() -> None:
    truth = read_recording(DATA / "recording" / "moving-head.csv").frames
    first = max((n for n in truth if n <= EARLY), key=lambda n: len(truth[n].pins))
    found, seconds = timed(named_in(truth, first))
    print(f"frames without tracks: {list(found.problems)}")
    still = track(named_in(truth), template_atlas(truth[first]), previous=found)
    for part in (TUNED, HELD_OUT):
        print(f"{part}, pins in frame {first}: {figures(found, truth, truth[first].names, part)}")
        print(f"{part}, that frame as a still: {figures(still, truth, truth[first].names, part)}")
    for part in (TUNED, HELD_OUT, UNNAMED):
        numbers = [number for number in part if number in found.sightings]
        fits, sure = zip(
            *((found.sightings[n].fit, found.sureness(n)) for n in numbers), strict=True
        )
        print(f"{part}: fit {np.mean(fits):.2f}, worst {min(fits):.2f}, sure {np.mean(sure):.3f}")
    others = [number for number in truth if number < HELD_OUT.start][::35]
    for some in [*zip(others), *zip(others[:4], others[4:8], others[8:], strict=True)]:
        again = track(named_in(truth, *some), previous=found)
        print(f"pins in {some}: {figures(again, truth, truth[some[0]].names, HELD_OUT)}")

    tenth = timed(named_in(dict(list(truth.items())[: len(truth) // 10]), first))[1]
    template, sample = template_atlas(truth[first]), list(truth.values())[::28]
    began = time.process_time()
    for frame in sample:
        annotate(frame, template, settings=Settings(ignore_names=True))
    matching = (time.process_time() - began) / len(sample) * len(truth)
    print(f"{len(truth) / seconds:.1f} frames a second of one core")
    print(f"{seconds / matching:.2f} of the time of matching each frame to the named one")
    print(f"{seconds / tenth:.1f} times that of a tenth of the frames")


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
    found = track(named_in(truth), load_atlas("l1"), previous=found)
    print(f"{title}, by the atlas: {figures(found, truth, simulated_worm(3).names, truth)}")
    # With few nuclei, whatever grows faster than the frames shows soonest.
    few = Nuclei(simulate_worm(load_atlas("neuropal-head"), 2).points[:40])
    short, long = (timed(Recording(simulated_recording(n, worm=few)))[1] for n in (300, 3000))
    print(f"3,000 frames take {long / short:.1f} times as long as 300")


def naming() -> None:
    """The recording has no colours, and all or half of the nuclei. The still has all, displaced."""
    atlas = load_atlas("neuropal-head")
    for seed in (5, 6, 7):
        head = simulate_worm(atlas, seed)
        noise = np.random.default_rng(seed).normal(0, 0.15 * atlas.unit, head.points.shape)
        still = template_atlas(Nuclei(head.points + noise, head.names))
        for count in (len(head), len(head) // 2):
            worm = Nuclei(head.points[:count], head.names[:count])
            truth = simulated_recording(24, seed, worm=worm)
            at_rest = np.equal(annotate(Nuclei(worm.points), atlas).names, worm.names).mean()
            print(f"head {seed}, {count} nuclei; at rest and free of noise: top-1 {at_rest:.3f}")
            found = None
            for title, names in (("atlas", atlas), ("still", still)):
                found = track(named_in(truth), names, previous=found)
                print(f"  by the {title}: {figures(found, truth, worm.names, truth)}", flush=True)


def memory() -> None:
    frame = np.zeros((32, 256, 256), np.uint16)
    for label, (z, y, x) in enumerate(np.ndindex(3, 6, 7), start=1):
        frame[3 + 9 * z :, 9 + 40 * y :, 9 + 35 * x :][:4, :8, :8] = label
    for count in (20, 200):
        with TemporaryDirectory() as folder:
            path, shape = Path(folder) / "labels.tif", (count, *frame.shape)
            planes = (plane for _ in range(count) for plane in frame)
            tifffile.imwrite(path, planes, shape=shape, dtype="uint16", metadata={"axes": "TZYX"})
            read_recording(path, kind="labels")  # so that no import is counted
            tracemalloc.start()
            read_recording(path, kind="labels")
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        print(f"{count} frames: at most {peak / frame.nbytes:.1f} frames' worth of memory")


if __name__ == "__main__":
    runs = {run.__name__: run for run in (real, simulated, naming, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=runs)
    what = parser.parse_args().what
    warm_up()
    runs[what]()
