"""The problems of Haller et al., ECCV 2022, and of QAPLIB, against their best known energies."""

import numpy as np
import pytest

import gmfusion
from realdata import DATA, needs_data
from solver.oracle import unclamped


@needs_data
def test_every_problem_reaches_its_best_known_energy_and_nearly_all_are_proved():
    rows = (DATA / "matching" / "best_known.tsv").read_text().splitlines()[1:]
    proved = 0
    for name, best in map(str.split, rows):
        *_, result = unclamped(gmfusion.read_dd(DATA / "matching" / name), iterations=40)
        assert result.energy == pytest.approx(float(best), abs=1e-5), name
        assert result.lower_bound <= float(best) + 1e-5, name
        proved += result.status == "optimal"
    assert proved >= 154


@needs_data
@pytest.mark.parametrize("name", ["chr25a", "had20", "nug30", "tai30b"])
def test_problems_of_qaplib_come_close_to_their_optima(name):
    folder = DATA / "qaplib"
    best = dict(map(str.split, (folder / "best_known.tsv").read_text().splitlines()))[name]
    n, *values = map(int, (folder / f"{name}.txt").read_text().split())
    flow, distance = np.reshape(values[-2 * n * n :], (2, n, n))
    problem = gmfusion.Problem.from_affinity(-np.kron(flow, distance), n, n, complete=True)
    close = 1.005 * float(best)
    result = gmfusion.solve(problem, target=close, iterations=400, time_limit=None)
    assert float(best) <= result.energy <= close
