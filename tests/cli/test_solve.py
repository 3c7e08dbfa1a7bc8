"""`gmfusion solve`, on a problem whose best single assignments are not its optimum."""

import json
import lzma
import subprocess
import sys
from pathlib import Path

import pytest

import gmfusion as solver
from gmfusion import FUSERS, GENERATORS

PROBLEM = "p 2 2 4 1\na 0 0 0 -2\na 1 0 1 -1\na 2 1 0 -1\na 3 1 1 -2\ne 1 2 -5\n"


@pytest.mark.parametrize(
    "flag", [*(f"--generator {name}" for name in GENERATORS), *(f"--fuser {f}" for f in FUSERS)]
)
def test_every_method_is_handed_to_the_solver(gmfusion, monkeypatch, flag):
    asked, iterate = {}, solver.iterate

    def recorded(problem, **options):
        asked.update(options)
        return iterate(problem, iterations=5)  # The default method is compiled already.

    monkeypatch.setattr(solver, "iterate", recorded)
    Path("p.dd").write_text(PROBLEM)
    assert gmfusion(f"solve p.dd --iterations 5 {flag}").status == 0
    option, name = flag[2:].split()
    assert (asked[option], asked["iterations"], asked["time_limit"]) == (name, 5, None)


def test_the_optimum_comes_as_text_as_json_and_as_a_table(gmfusion):
    Path("p.dd.xz").write_bytes(lzma.compress(PROBLEM.encode()))
    lines = gmfusion("solve p.dd.xz").out.splitlines()
    assert {"energy: -7.0", "assignment: 1 0"} <= set(lines)
    result = json.loads(gmfusion("solve p.dd.xz --json --out labels.csv").out)
    assert (result["energy"], result["assignment"]) == (-7, [1, 0])
    assert result["lower_bound"] <= -7
    assert Path("labels.csv").read_text() == "node,label\n0,1\n1,0\n"


def test_one_problem_of_several_is_chosen(gmfusion):
    Path("p.dd").write_text(f"gm 0 1\n{PROBLEM}gm 0 2\n{PROBLEM.replace('-5', '-6')}")
    refused = gmfusion("solve p.dd")
    assert refused.status == 1
    assert "as --block 0 2" in refused.err
    assert "energy: -8.0" in gmfusion("solve p.dd --block 0 2").out


def test_solve_imports_nothing_that_it_has_no_use_for(tmp_path):
    (tmp_path / "p.dd").write_text(PROBLEM)
    script = "import sys, napari_gmfusion.cli as c; c.main(['solve', 'p.dd']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert "-7.0" in words
    unused = {"napari", "napari_gmfusion.io", "napari_gmfusion.pipeline", "rich", "scipy.optimize"}
    assert not unused & set(words)
