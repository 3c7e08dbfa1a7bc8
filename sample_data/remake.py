"""Remake the shipped atlases, and the simulated files of this folder that are drawn from them.

python sample_data/remake.py                the simulated files
python sample_data/remake.py --data DIR     the atlases first, from the real worms in DIR
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import gmfusion
from napari_gmfusion.io import read_nuclei, worm_files, write_csv
from napari_gmfusion.nuclei import COLOURS, Nuclei
from napari_gmfusion.pipeline import (
    annotate,
    build_atlas,
    load_atlas,
    matching_problem,
    simulate_worm,
)
from napari_gmfusion.samples import simulated_worm

HERE = Path(__file__).resolve().parent
ATLASES = HERE.parent / "napari_gmfusion" / "atlases"

L1_CREDIT = (
    "Fitted to 100 L1 larvae imaged and named by Li et al., 'A full-body transcription factor "
    "expression atlas with completely resolved cell identities in C. elegans', "
    "Nat. Commun. 15:358 (2024)."
)
HEAD_CREDIT = (
    "Fitted to NeuroPAL heads collected by Sprague et al. (WormID, bioRxiv 2024.04.28.591397) "
    "and named by the contributing labs."
)


def remake_atlases(data: Path) -> None:
    # The first worm gives an atlas its handedness.
    heads = [data / "neuropal" / "original", *sorted((data / "neuropal").glob("fold*"))]
    for name, folders, features, credit in [
        ("l1", [data / "l1" / "train"], (), L1_CREDIT),
        ("neuropal-head", heads, COLOURS, HEAD_CREDIT),
    ]:
        worms = [read_nuclei(file) for folder in folders for file in worm_files(folder)]
        built = build_atlas(worms, name=name, credit=credit, features=features)
        built.atlas.save(ATLASES / f"{name}.npz")
        print(f"{name}: {len(built.atlas.cells)} cells from {len(worms)} worms")
        for finding in built.findings:
            print(f"  {finding}")


def remake_samples() -> None:
    write(simulated_worm(1, named=False), "simulated-l1.csv")
    write(simulated_worm(2), "simulated-l1-named.csv")

    heads = load_atlas("neuropal-head")
    head = replace(simulate_worm(heads, 1), names=())
    write(head, "simulated-head.csv")

    for number in range(1, 5):
        worm = with_reporter(simulated_worm(10 + number), np.random.default_rng(number))
        write(replace(worm, names=()), f"simulated-cohort/worm-{number}.csv")

    problem = matching_problem(annotate(head, heads), heads)
    gmfusion.write_dd(excerpt(problem, nodes=30), HERE / "simulated-head.dd.xz")


def with_reporter(worm: Nuclei, rng: np.random.Generator) -> Nuclei:
    """Add a made-up `gfp` column that is bright in the intestine."""
    level = [200 if name.upper().startswith(("IND", "INV")) else 10 for name in worm.names]
    return replace(worm, columns={"gfp": (level * rng.lognormal(0, 0.2, len(worm))).round(1)})


def excerpt(problem: gmfusion.Problem, nodes: int) -> gmfusion.Problem:
    """The problem's first nodes, with costs rounded, which keeps its file small."""
    assignments, unary, pairs, pairwise = problem.to_arrays()
    kept = assignments[:, 0] < nodes
    within = kept[pairs].all(axis=1)
    return gmfusion.Problem(
        assignments[kept],
        unary[kept].round(2),
        (np.cumsum(kept) - 1)[pairs[within]],
        pairwise[within].round(2),
    )


def write(worm: Nuclei, name: str) -> None:
    columns = dict(zip("xyz", worm.points.T.tolist(), strict=True))
    if any(worm.names):
        columns["name"] = list(worm.names)
    write_csv(columns | {title: c.tolist() for title, c in worm.columns.items()}, HERE / name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="holds l1/train, neuropal/original, neuropal/fold*"
    )
    if data := parser.parse_args().data:
        remake_atlases(data)
    remake_samples()
