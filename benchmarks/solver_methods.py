"""Energy against time for each generator and fuser, beside pylibmgm, and the paper's findings."""

import argparse
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import pylibmgm
from matplotlib.figure import Figure
from solver_common import large_problems, peer_runs, print_table

import gmfusion
from gmfusion import GENERATORS
from gmfusion.generators.base import Incumbent
from gmfusion.generators.bca import BcaGreedy
from gmfusion.options import Options
from gmfusion.search import Search

TIMES = (0.01, 0.1, 1.0)
PLAIN, PEER = "bca-greedy-paper", ("pylibmgm", "its own")
COLOURS = "#999999", "#d55e00", "#e69f00", "#009e73", "#0072b2", "#56b4e9", "#cc79a7", "#000000"


METHODS = [(generator, fuser) for generator in GENERATORS for fuser in ("none", "qpbo-i")]
METHODS += [("dd-ls0", fuser) for fuser in gmfusion.FUSERS if ("dd-ls0", fuser) not in METHODS]

Method = tuple[str, str]


class Run(NamedTuple):
    points: list[tuple[float, float]]  # seconds, energy
    bound: float

    def energy(self, seconds: float) -> float:
        return min((energy for at, energy in self.points if at <= seconds), default=math.nan)


class Contest:
    """All methods on one problem."""

    def __init__(self, path: Path) -> None:
        self.name, problem = path.stem, gmfusion.read_dd(path)
        self.runs = {PEER: Run(peer_runs(pylibmgm.io.parse_dd_file_gm(path), seed=1), math.nan)}
        for generator, fuser in METHODS:
            results = list(gmfusion.iterate(problem, generator=generator, fuser=fuser))
            points = [(result.seconds, result.energy) for result in results]
            self.runs[generator, fuser] = Run(points, results[-1].lower_bound)
        self.best = min(run.energy(math.inf) for run in self.runs.values())
        self.fusion_share = fusion_share(problem)


def fusion_share(problem: gmfusion.Problem) -> float:
    """Return the time of one fusion over that of one step of the dual, as the paper ran them."""
    search = Search(problem, Options(generator=PLAIN))
    generator = BcaGreedy(search.instance, 0)
    fusing = stepping = 0.0
    for _ in range(50):
        best = Incumbent(search.best, search.enough)
        (proposal,) = generator.proposals(best)[0]()
        began = time.perf_counter()
        search.offer(proposal)
        between = time.perf_counter()
        generator.step(best)
        fusing, stepping = fusing + between - began, stepping + time.perf_counter() - between
    return fusing / stepping


def excess(contests: list[Contest], method: Method, seconds: float = 1.0) -> float:
    return fmean(contest.runs[method].energy(seconds) - contest.best for contest in contests)


def table(contests: list[Contest]) -> None:
    rows = []
    for method in [*METHODS, PEER]:
        gap = fmean(contest.best - contest.runs[method].bound for contest in contests)
        figures = [*(excess(contests, method, seconds) for seconds in TIMES), gap]
        rows.append([*method, *("" if math.isnan(x) else f"{x:,.1f}" for x in figures)])
    print_table(["Generator", "Fuser", *(f"{at:g} s" for at in TIMES), "Bound at 1 s"], rows)


def findings(contests: list[Contest]) -> Iterator[tuple[str, bool, str]]:
    """Yield each finding of the paper, whether it repeats, and the evidence at 1 s."""
    fused, alone = (
        {generator: excess(contests, (generator, fuser)) for generator in GENERATORS}
        for fuser in ("qpbo-i", "none")
    )

    def listed(figures: dict[str, float], *names: str) -> str:
        return "; ".join(f"{name} {figures[name]:,.1f}" for name in names)

    rival = min(
        (name for name in GENERATORS if name not in (PLAIN, "bca-greedy")), key=fused.__getitem__
    )
    yield (
        "bca-greedy, as the paper has it, is the best generator",
        fused[PLAIN] <= fused[rival],
        listed(fused, PLAIN, rival),
    )
    helped = sum(fused[name] < alone[name] for name in GENERATORS)
    yield "Fusion helps every generator", helped == len(fused), f"it helps {helped} of {len(fused)}"
    gains = {name: alone[name] - fused[name] for name in GENERATORS}
    yield (
        "bca-lap's proposals are better than bca-greedy's",
        alone["bca-lap"] < alone[PLAIN],
        "unfused: " + listed(alone, "bca-lap", PLAIN),
    )
    yield (
        "They gain less from fusion",
        gains["bca-lap"] < gains[PLAIN],
        "gain: " + listed(gains, "bca-lap", PLAIN),
    )
    yield (
        "With fusion, dd-ls0 beats its tighter variants",
        fused["dd-ls0"] <= min(fused["dd-ls3"], fused["dd-ls4"]),
        listed(fused, "dd-ls0", "dd-ls3", "dd-ls4"),
    )
    share = fmean(contest.fusion_share for contest in contests)
    yield "Fusion takes at most a tenth of the dual's time", share <= 0.1, f"it takes {share:.2f}"


def plot(contests: list[Contest], path: Path) -> None:
    rows = math.ceil(len(contests) / 2)
    figure = Figure(figsize=(10, 3.2 * rows + 0.8), layout="constrained")
    for index, contest in enumerate(contests):
        axes = figure.add_subplot(rows, min(2, len(contests)), index + 1, title=contest.name)
        for name, colour in zip([*GENERATORS, PEER[0]], COLOURS, strict=True):
            for fuser, style in (("none", ":"), ("qpbo-i", "-"), (PEER[1], "-")):
                if run := contest.runs.get((name, fuser)):
                    times = sorted(at for at, _ in run.points)
                    heights = [run.energy(at) - contest.best for at in times]
                    if name != PEER[0]:  # a run that proves its optimum ends early
                        times, heights = [*times, max(times[-1], 1)], [*heights, heights[-1]]
                    label = name if index == 0 and style == "-" else None
                    axes.step(times, heights, style, where="post", color=colour, label=label)
        axes.set_yscale("symlog", linthresh=1)
        axes.set(
            xscale="log", xlabel="seconds", ylabel="energy above the best found", ylim=(-0.2, None)
        )
    title = "solid: fused by qpbo-i; dotted: not fused"
    figure.legend(loc="outside lower center", ncols=4, title=title, frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of real data")
    parser.add_argument("--plot", type=Path, default=Path("solver-methods.png"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sets = large_problems(args.data, Path(folder), count=2)
        paths = [*sets["simulated"], *sets.get("larva to larva", ())]
        contests = [Contest(path) for path in paths]
    table(contests)
    rows = [[claim, "yes" if holds else "no", why] for claim, holds, why in findings(contests)]
    print_table(["The paper's finding", "Repeats", "Evidence"], rows)
    plot(contests, args.plot)


if __name__ == "__main__":
    main()
