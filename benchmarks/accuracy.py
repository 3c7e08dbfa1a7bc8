"""The accuracy table of docs/accuracy.md, from the real worms.

python benchmarks/accuracy.py DATA                       every row
python benchmarks/accuracy.py DATA l1 bent --count 5     two rows, on five worms each

docs/development.md says what the folder DATA holds.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import accuracy_poses as poses
import numpy as np
from accuracy_trial import Answer, Command, figures, read_worms, renamed

from napari_gmfusion import Nuclei
from napari_gmfusion.cells import select_cells
from napari_gmfusion.nuclei import name_key

HARD_LARVAE = 30
"""The harder shapes take longer, and are tried on the first so many larvae."""
HEADS_OF_A_LAB = 6
EMBRYO_POSES = 2
GLR1_NEURONS = "AIB AVA AVB AVD AVE AVG AVJ M1 RIA RIG RIM RIS RMD RMEL RMER SMD URY"
"""Those in which the glr-1 reporter was seen."""


@dataclass(frozen=True)
class Trial:
    data: Path
    command: Command
    rng: np.random.Generator
    count: int | None

    def larvae(self, most: int | None = None) -> list[Nuclei]:
        return read_worms(self.data / "l1" / "test")[: self.count or most]

    def posed(self, worms: list[Nuclei]) -> list[Nuclei]:
        return [poses.posed(worm, self.rng) for worm in worms]

    def head_folds(self, *, one_hand: bool) -> Iterator[tuple[Path, list[Nuclei], Nuclei]]:
        """For each fold an atlas of all other heads, the fold's own, and the very first head."""
        folders = sorted(path for path in (self.data / "neuropal").iterdir() if path.is_dir())
        folds = {folder.name: read_worms(folder) for folder in folders}
        first = folds["original"][0]
        if one_hand:
            folds = {k: [poses.in_hand_of(first, head) for head in v] for k, v in folds.items()}
        for name in [name for name in folds if name != "original"]:
            others = [head for other in folds if other != name for head in folds[other]]
            yield self.command.build(others), folds[name][: self.count], first


Change = Callable[[Nuclei, np.random.Generator], Nuclei]


def larvae(trial: Trial, change: Change = lambda worm, _: worm) -> list[Answer]:
    worms = [poses.posed(change(worm, trial.rng), trial.rng) for worm in trial.larvae()]
    return trial.command.annotate(worms, "l1")


def hard_larvae(trial: Trial, change: Change) -> list[Answer]:
    worms = [change(worm, trial.rng) for worm in trial.larvae(HARD_LARVAE)]
    return trial.command.annotate(trial.posed(worms), "l1")


def neighbour(trial: Trial) -> list[Answer]:
    others = reversed(read_worms(trial.data / "l1" / "test"))
    return hard_larvae(trial, lambda worm, rng: poses.beside_a_head(worm, next(others), rng))


def muscle(trial: Trial) -> list[Answer]:
    worms = trial.larvae(HARD_LARVAE)
    cells = select_cells(["body-wall muscle"], worms[0].names)
    worms = [poses.thinned(worm, cells, trial.rng) for worm in worms]
    return trial.command.annotate(trial.posed(worms), "l1", cells=cells)


def pairs(trial: Trial) -> list[Answer]:
    worms = trial.posed(trial.larvae())
    # Names that mean nothing, so that no knowledge of a particular cell can help.
    code = {name: f"C{row}" for row, name in enumerate(worms[0].names)}
    worms = [renamed(worm, code) for worm in worms]
    return [trial.command.match(*pair) for pair in zip(worms[::2], worms[1::2], strict=False)]


def unnamed(trial: Trial) -> list[Answer]:
    worms = trial.posed(trial.larvae())
    cohort = trial.posed(read_worms(trial.data / "l1" / "train")[: trial.count])
    atlas = trial.command.build(cohort, named=False)
    # The atlas numbers its cells. A true name stands for the number that it most often gets.
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for answer in trial.command.annotate(cohort, atlas):
        for truth, row in zip(answer.worm.names, answer.table, strict=True):
            votes[truth][name_key(row["name"]) or "?"] += bool(row["name"])
    code = {truth: counted.most_common(1)[0][0] for truth, counted in votes.items()}
    return trial.command.annotate([renamed(worm, code) for worm in worms], atlas)


def heads(trial: Trial, mirror: str) -> list[Answer]:
    answers = []
    for atlas, fold, _ in trial.head_folds(one_hand=mirror == "no"):
        answers += trial.command.annotate(trial.posed(fold), atlas, mirror=mirror)
    return answers


def heads_of_a_lab(trial: Trial) -> list[Answer]:
    answers = []
    for atlas, fold, first in trial.head_folds(one_hand=False):
        labs = max(round(len(fold) / HEADS_OF_A_LAB), 1)
        for rows in np.array_split(trial.rng.permutation(len(fold)), labs):
            hand = first if trial.rng.random() < 0.5 else poses.mirrored(first)
            lab = [poses.in_hand_of(hand, fold[row]) for row in rows]
            answers += trial.command.annotate(trial.posed(lab), atlas, mirror="same")
    return answers


def glr1(trial: Trial) -> list[Answer]:
    worms = trial.posed(read_worms(trial.data / "glr1")[: trial.count])
    return trial.command.annotate(worms, "neuropal-head", mirror="no", cells=GLR1_NEURONS.split())


def glr1_by_its_own(trial: Trial) -> list[Answer]:
    """A lab checks a quarter of its worms, and names the others by an atlas of those."""
    worms, answers = read_worms(trial.data / "glr1"), []
    for first in range(4):
        others = [worm for place, worm in enumerate(worms) if place % 4 != first][: trial.count]
        atlas = trial.command.build(worms[first::4])
        answers += trial.command.annotate(trial.posed(others), atlas, mirror="no")
    return answers


def embryos(trial: Trial, cells: int) -> list[Answer]:
    stage = read_worms(trial.data / "embryos" / f"cells{cells:03}")
    answers = []
    for embryo in stage[: trial.count]:
        atlas = trial.command.build([other for other in stage if other is not embryo])
        answers += trial.command.annotate(trial.posed([embryo] * EMBRYO_POSES), atlas, mirror="no")
    return answers


CASES: dict[str, Callable[[Trial], list[Answer]]] = {
    "l1": larvae,
    "mirrored": partial(larvae, change=poses.mirrored),
    "bent": partial(larvae, change=poses.bent),
    "damaged": partial(larvae, change=poses.damaged),
    "cropped": partial(larvae, change=poses.cropped),
    "coiled": partial(hard_larvae, change=poses.coiled),
    "twisted": partial(hard_larvae, change=poses.twisted),
    "near-side": partial(hard_larvae, change=poses.near_side),
    "neighbour": neighbour,
    "muscle": muscle,
    "pairs": pairs,
    "unnamed": unnamed,
    "heads": partial(heads, mirror="no"),
    "heads-auto": partial(heads, mirror="auto"),
    "heads-lab": heads_of_a_lab,
    "glr1": glr1,
    "glr1-own": glr1_by_its_own,
    **{f"embryo-{cells}": partial(embryos, cells=cells) for cells in (96, 186, 350)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of real worms")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--count", type=int, help="use the first so many animals of each set")
    parser.add_argument("--seed", type=int, default=0, help="of the poses and the changes")
    parser.add_argument("--workers", type=int, help="processes that name worms")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for number, case in enumerate(args.cases or CASES):
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            command = Command(Path(scratch), args.workers)
            trial = Trial(args.data, command, np.random.default_rng(args.seed), args.count)
            row = {"Case": f"`{case}`", **figures(CASES[case](trial))}
        if number == 0:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)
        print(f"{case} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
