"""The problems of Haller et al., ECCV 2022, against their best published energies."""

import pytest

import gmfusion
from realdata import DATA, needs_data


@needs_data
def test_every_problem_reaches_its_best_known_energy():
    rows = (DATA / "matching" / "best_known.tsv").read_text().splitlines()[1:]
    assert rows
    for name, best in map(str.split, rows):
        problem = gmfusion.read_dd(DATA / "matching" / name)
        result = gmfusion.solve(problem, target=float(best) + 1e-5, iterations=100, time_limit=None)
        assert result.energy == pytest.approx(float(best), abs=1e-5), name
        assert result.lower_bound <= float(best) + 1e-5, name
