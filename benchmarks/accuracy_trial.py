"""Hand worms to the `gmfusion` command without their names, and mark what comes back."""

import csv
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from napari_gmfusion import Nuclei, read_nuclei
from napari_gmfusion.io import worm_files
from napari_gmfusion.nuclei import COLOURS, name_key

CALIBRATION_BINS = 10
LOST = 0.5
"""A worm with a lower top-1 is lost. It is unwarned if its mean confidence is higher."""


@dataclass(frozen=True)
class Answer:
    """A worm with its true names, and the table that was written for it."""

    worm: Nuclei
    table: list[dict[str, str]]

    def marks(self) -> np.ndarray:
        """For each truly named nucleus: right, in the first five, given a name, confidence."""
        given = [row["name"] for row in self.table if row["name"]]
        if len(set(given)) < len(given):
            raise SystemExit(f"{self.worm.label}: two nuclei got one name")
        marks = []
        for truth, row in zip(self.worm.names, self.table, strict=True):
            if truth:
                five = [name_key(name) for name in [row["name"], *row["alternatives"].split(";")]]
                confidence = float(row["confidence"] or 0) if row["name"] else 0
                marks.append([truth == five[0], truth in five[:5], bool(five[0]), confidence])
        return np.array(marks, dtype=float)


def figures(answers: Sequence[Answer]) -> dict[str, str]:
    """A row of the accuracy table."""
    marks = [answer.marks() for answer in answers]
    top1, top5, _, sure = np.array([each.mean(0) for each in marks]).T
    right, _, named, confidence = np.concatenate(marks).T
    ranked = np.flatnonzero(named)[np.argsort(confidence[named > 0], kind="stable")]
    bins = np.array_split(ranked, CALIBRATION_BINS)
    gaps = [abs(confidence[rows].mean() - right[rows].mean()) for rows in bins if len(rows)]
    return {
        "Animals": str(len(answers)),
        "Top-1": f"{top1.mean():.3f}",
        "Worst": f"{top1.min():.2f}",
        "Top-5": f"{top5.mean():.3f}",
        "Calibration error": f"{np.mean(gaps):.3f}",
        "Lost": str((top1 < LOST).sum()),
        "Unwarned": str(((top1 < LOST) & (sure > LOST)).sum()),
    }


def read_worms(folder: Path) -> list[Nuclei]:
    """Only positions, names and colours, in the order of the files' names."""
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing: docs/development.md says where the data is from")
    worms = [read_nuclei(file) for file in sorted(worm_files(folder))]
    return [
        Nuclei(
            worm.positions,
            tuple(map(name_key, worm.names)),
            columns={title: worm.columns[title] for title in COLOURS if title in worm.columns},
            source=worm.source,
        )
        for worm in worms
    ]


def renamed(worm: Nuclei, code: dict[str, str]) -> Nuclei:
    return replace(worm, names=tuple(code.get(name, "") for name in worm.names))


class Command:
    """`gmfusion` with default settings, on files in a scratch folder."""

    def __init__(self, scratch: Path, workers: int | None) -> None:
        self._paths = (scratch / f"w{number}" for number in count(1))
        self._workers = ["--workers", workers] if workers else []

    def build(self, worms: Sequence[Nuclei], *, named: bool = True) -> Path:
        atlas = next(self._paths).with_suffix(".npz")
        files = [self._write(worm, named=named) for worm in worms]
        self._run("atlas", "build", *files, "--out", atlas, *([] if named else ["--unnamed"]))
        return atlas

    def annotate(
        self,
        worms: Sequence[Nuclei],
        atlas: str | Path,
        *,
        mirror: str = "auto",
        cells: Sequence[str] = (),
    ) -> list[Answer]:
        flags: list[object] = ["--atlas", atlas, "--mirror", mirror]
        if cells:
            listing = next(self._paths).with_suffix(".txt")
            listing.write_text("\n".join(cells), "utf-8")
            flags += ["--cells", listing]
        return self._name(worms, "annotate", *flags)

    def match(self, template: Nuclei, worm: Nuclei) -> Answer:
        return self._name([worm], "match", self._write(template, named=True))[0]

    def _name(self, worms: Sequence[Nuclei], *words: object) -> list[Answer]:
        files, out = [self._write(worm, named=False) for worm in worms], next(self._paths)
        self._run(*words, *files, "--out", out, *self._workers)
        texts = [(out / file.name).read_text("utf-8-sig") for file in files]
        return [
            Answer(worm, list(csv.DictReader(text.splitlines())))
            for worm, text in zip(worms, texts, strict=True)
        ]

    def _write(self, worm: Nuclei, *, named: bool) -> Path:
        columns = {**dict(zip("xyz", worm.points.round(3).T, strict=True)), **worm.columns}
        columns |= {"name": worm.names} if named else {}
        path = next(self._paths).with_suffix(".csv")
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        return path

    def _run(self, *words: object) -> None:
        command = [sys.executable, "-m", "napari_gmfusion.cli", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"gmfusion {words[0]} failed:\n{done.stderr}")
