"""Accuracy against questions answered, with a simulated reviewer who knows the true names.

python benchmarks/review_accuracy.py FOLDER [--plot FILE.png]    a folder of named L1 worms

The reviewer takes the questions in the card's order, and makes one decision on each: the right
arrangement if it is offered, or else the true name of the first nucleus whose name is wrong.
The strict count takes the latter for two questions, the group and then the nucleus.
Worm to worm, each worm's template is the next one in the folder.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from napari_gmfusion.io import read_nuclei, worm_files
from napari_gmfusion.nuclei import name_key
from napari_gmfusion.pipeline import Annotation, Settings, agreement, load_atlas, template_atlas
from napari_gmfusion.review import Review
from napari_gmfusion.review.questions import questions

QUESTIONS = {"Atlas": 20, "Worm to worm": 40}
WORMS = {"Atlas": 20, "Worm to worm": 5}
COLUMNS = (0, 5, 10, 14, 20, 40)
FAR = 10.0
"""In spacings between nuclei, from each nucleus that a decision names or takes a name from."""
MOVED = 0.05


@dataclass
class Log:
    """Of one worm. The first two have an entry before any question, and all have one after each."""

    accuracy: list[float]
    strict_count: list[int] = field(default_factory=lambda: [0])
    nuclei: list[int] = field(default_factory=list)
    promised: list[float] = field(default_factory=list)
    """The probability that the card gave to its arrangements together."""
    offered: list[bool] = field(default_factory=list)
    far_move: list[float] = field(default_factory=list)

    def strictly(self) -> list[float]:
        done = np.searchsorted(self.strict_count, range(len(self.accuracy)), side="right") - 1
        return [self.accuracy[answered] for answered in done]


def check(review: Review, count: int) -> Log:
    truth = dict(zip(review.nuclei.ids, review.nuclei.names, strict=True))

    def wrong(names: dict[str, str]) -> list[str]:
        return [id_ for id_, name in names.items() if name_key(name) != name_key(truth[id_])]

    log = Log([agreement(review.annotation).top1])
    for _ in range(count):
        question, before = next(questions(review.state)), review.annotation
        offers = map(question.names, range(len(question.arrangements)))
        right = next((names for names in offers if not wrong(names)), None)
        answer = right or {id_: truth[id_] for id_ in wrong(question.names(0))[:1]}
        touched = {*answer, *map(review.holder_of, answer.values())}
        rows = [review.state.rows[id_] for id_ in touched if id_]
        review.confirm_names(answer)
        review.solve()
        log.accuracy.append(agreement(review.annotation).top1)
        log.strict_count.append(log.strict_count[-1] + 1 + (len(answer) < len(question.nuclei)))
        log.nuclei.append(len(question.nuclei))
        log.promised.append(1 - question.other)
        log.offered.append(right is not None)
        log.far_move.append(far_move(before, review.annotation, rows))
    return log


def far_move(before: Annotation, after: Annotation, rows: list[int]) -> float:
    """The largest change of a confidence far from these rows."""
    far = cdist(before.aligned, before.aligned[rows]).min(1) > FAR
    return float(np.abs(after.confidence - before.confidence)[far].max(initial=0))


def plot(curves: dict[tuple[str, bool], NDArray[np.float64]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, mode in zip(figure.subplots(1, 2), QUESTIONS, strict=True):
        axes.plot(100 * curves[mode, False], color="#0072b2", label="one decision each")
        axes.plot(100 * curves[mode, True], "--", color="#d55e00", label="strict count")
        axes.set(title=mode, xlabel="questions", ylabel="right names, %")
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=100)


def describe(logs: list[Log]) -> dict[str, str]:
    moves = np.array([log.far_move for log in logs])
    return {
        "Nuclei in a question, mean": f"{np.mean([log.nuclei for log in logs]):.1f}",
        "The right answer has a key": f"{np.mean([log.offered for log in logs]):.0%}",
        "The card's probability of that": f"{np.mean([log.promised for log in logs]):.0%}",
        "Worst worm after 14, %": f"{100 * min(log.accuracy[14] for log in logs):.1f}",
        f"Decisions that move a far confidence by over {MOVED}": (
            f"{(moves > MOVED).sum()} of {moves.size}"
        ),
        "Largest such move": f"{moves.max():.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--atlas", default="l1", help="one that was not fitted to these worms")
    parser.add_argument("--worms", type=int, help="how many, for both modes")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()

    files, curves, facts = worm_files(arguments.folder), {}, {}
    print("| Questions | Worms |", " | ".join(map(str, COLUMNS)), "|")
    print("|---" * (2 + len(COLUMNS)) + "|")
    for mode, asked in QUESTIONS.items():
        count, logs = min(arguments.worms or WORMS[mode], len(files) - 1), []
        for place in np.linspace(0, len(files) - 2, count).astype(int):
            worm, template = map(read_nuclei, files[place : place + 2])
            atlas = load_atlas(arguments.atlas) if mode == "Atlas" else template_atlas(template)
            review = Review(worm, atlas, settings=Settings(ignore_names=True))
            review.solve()
            logs.append(check(review, asked))
        facts[mode] = describe(logs)
        for strict in (False, True):
            runs = [log.strictly() if strict else log.accuracy for log in logs]
            curve = curves[mode, strict] = np.mean(runs, axis=0)
            cells = [f"{100 * curve[made]:.2f}" if made <= asked else "" for made in COLUMNS]
            title = mode + ", strict count" * strict
            print("|", title, "|", count, "|", " | ".join(cells), "|", flush=True)
    print("\n| |", " | ".join(facts), "|\n|---|---|---|")
    for row in facts["Atlas"]:
        print("|", row, "|", " | ".join(column[row] for column in facts.values()), "|")
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
