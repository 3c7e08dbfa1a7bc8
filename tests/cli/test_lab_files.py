"""Other labs' files, named on the command line."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from labfiles import INPUTS, RIGHT, check
from napari_gmfusion import Nuclei, Status, read_nuclei, template_atlas
from toyworms import toy_atlas


def flags(options):
    for option, value in options.items():
        yield f"--{option.replace('_', '-')}"
        yield from value if isinstance(value, tuple) else [value]


@pytest.mark.parametrize("name", RIGHT)
def test_each_file_gives_its_right_result(gmfusion, name):
    right = RIGHT[name]
    # An atlas with the cells of all the files, so that a wrong pin would be taken up.
    cells = [*read_nuclei(INPUTS / "mipav_annotations.csv").names, "A1", "ID705"]
    cells += filter(None, read_nuclei(INPUTS / "t020-nuclei").names)
    template_atlas(Nuclei(toy_atlas().means[: len(cells)], tuple(cells))).save("cells.npz")
    line = "annotate --atlas cells.npz --out out --workers 1 --iterations 1"
    if right.asks:
        asked = gmfusion(line, INPUTS / name)
        assert asked.status == 1
        assert f"--{right.asks}" in asked.err
    run = gmfusion(line, INPUTS / name, *flags(right.options))
    if name.endswith(".tif"):  # They are read, but their few nuclei in a row are no worm.
        assert ("one line" if right.asks else "too few nuclei to align: 5 ") in run.err
        return
    assert run.status == 0, run.err
    (result,) = (path for path in Path("out").glob("*.csv") if name.startswith(path.stem))
    named = read_nuclei(result)
    check(named, right, pins=named.rows_marked(Status.CONFIRMED))


def test_wildcards_are_expanded_as_windows_leaves_them(gmfusion):
    Path("day [1]").mkdir()
    for name in ("a.csv", "b.csv", "c.txt"):
        np.savetxt(name, toy_atlas().means, delimiter=",", header="x,y,z")
        shutil.move(name, "day [1]")
    assert gmfusion("match --out out --workers 1", "day [1]/c.*", "day [1]/?.csv").status == 0
    assert {"a.csv", "b.csv"} <= {path.name for path in Path("out").iterdir()}
    assert "no such file" in gmfusion("annotate --atlas toy.npz --out out *.apo").err
