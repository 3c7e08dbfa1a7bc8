import csv
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import ortho_group

from napari_gmfusion import InputError, load_atlas, read_nuclei
from napari_gmfusion.cells import Cell, body_axes, describe_cell, select_cells
from napari_gmfusion.cells.facts import read_table, spelling_key
from realdata import DATA, needs_data

TABLE = [describe_cell(row["standard_name"]) for row in read_table("cells.csv")]


@pytest.fixture(scope="module")
def l1():
    return load_atlas("l1")


@pytest.fixture(scope="module")
def head():
    return load_atlas("neuropal-head")


def test_every_shipped_cell_has_a_row_of_its_own(l1, head):
    for atlas in (l1, head):
        cells = [describe_cell(name) for name in atlas.cells]
        assert all(cell and cell.tissue for cell in cells)
        assert len({cell.standard_name for cell in cells}) == len(atlas.cells)


def test_the_table_has_the_known_counts(l1):
    assert len({spelling_key(cell.standard_name) for cell in TABLE}) == len(TABLE)
    neurons = [cell for cell in TABLE if cell.tissue == "neuron"]
    assert len(neurons) == 302
    assert len({cell.cell_class for cell in neurons}) == 118
    at_hatching = Counter(describe_cell(name).tissue for name in l1.cells)
    assert at_hatching["neuron"] == 222
    assert at_hatching["body-wall muscle"] == 81
    assert at_hatching["intestine"] == 20


def test_no_cell_of_a_larva_descends_from_another(l1):
    lineages = sorted(filter(None, (describe_cell(name).lineage for name in l1.cells)))
    assert len(lineages) > 350
    assert [a for a, b in pairwise(lineages) if b.startswith(a)] == []


def test_partners_are_mutual_and_lie_on_opposite_sides(l1):
    for cell in TABLE:
        assert not cell.partner or describe_cell(cell.partner).partner == cell.standard_name
    side = {
        describe_cell(n).standard_name: z for n, z in zip(l1.cells, l1.means[:, 2], strict=True)
    }
    pairs = [(name, describe_cell(name).partner) for name in side]
    same_side = {a for a, b in pairs if b and side[a] * side[b] > 0.1}
    assert same_side == set()


@pytest.mark.parametrize(
    ("name", "standard"),
    [
        ("AMSOR", "AMsoR"),
        (" aval ", "AVAL"),
        ("EXC GL L", "exc gl L"),
        ("exc_gl_L", "exc gl L"),
        ("VD01", "VD1"),
        ("MDL07", "dBWML7"),
        ("ABalppaaapa", "AVAL"),
        ("ABPLAP", "ABplap"),
        ("Da", "Da"),
        ("DA", "DA"),
    ],
)
def test_any_spelling_finds_the_cell(name, standard):
    assert describe_cell(name).standard_name == standard


def test_a_class_says_only_what_its_cells_share():
    assert describe_cell("RMD") == Cell(
        "RMD", "RMD", "neuron", "motor neuron", transmitter="acetylcholine"
    )
    assert describe_cell("Da").tissue != describe_cell("DA").tissue
    assert [describe_cell(name) for name in ("", "17", "cell 4", "AVAX")] == [None] * 4


@needs_data
def test_the_table_agrees_with_the_published_lists():
    listed = {}
    for row in csv.DictReader((DATA / "cells.csv").read_text().splitlines()):
        name = row["name"].partition("_of_")
        listed.setdefault(spelling_key("p" + name[0] if name[1] else name[0]), []).append(row)
    checked = Counter()
    for cell in TABLE:
        rows = listed.get(spelling_key(cell.standard_name), [])
        if cell.lineage and (lineages := {row["lineage"].replace(".", "") for row in rows} - {""}):
            assert cell.lineage.replace(".", "") in lineages, cell
            checked["lineage"] += 1
        for row in rows if cell.tissue == "neuron" else ():
            assert cell.cell_class == row["neuron_class"], cell
            if cell.cell_type not in ("", "polymodal neuron"):
                assert cell.cell_type[:6] == row["neuron_type"][:6].lower(), cell
            if cell.transmitter and row["transmitter"]:
                theirs = set(row["transmitter"].lower().split("|"))
                assert theirs & set(cell.transmitter.lower().split("+")), cell
            checked["neuron"] += 1
    assert checked["neuron"] >= 302
    assert checked["lineage"] > 430


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (["RMD"], "RMDDL RMDDR RMDL RMDR RMDVL RMDVR"),
        (["rmdd", "RMDDL", " "], "RMDDL RMDDR"),
        (["AMsoR", "ccAL", "mu_anal"], "AMSOR CCLA DEP"),
        (["coelomocytes"], "CCLA CCLP CCRA CCRP"),
        (["dopaminergic"], "ADEL ADER CEPDL CEPDR CEPVL CEPVR"),
        (["G2", "K"], "G2 K"),
        (["AW?L"], "AWAL AWBL AWCL"),
    ],
)
def test_words_select_cells(l1, terms, expected):
    assert select_cells(terms, l1.cells) == tuple(expected.split())


def test_each_name_selects_itself_alone(l1, head):
    for atlas in (l1, head):
        cells = tuple(cell for cell in atlas.cells if cell != "AIM")
        for half in (cells[::2], cells[1::2]):
            assert select_cells(half, atlas.cells) == half
    assert select_cells(["AIM"], head.cells) == ("AIM", "AIML", "AIMR")
    assert select_cells(["a-1", "Da"], ["a-1", "a1", "Da", "DA1"]) == ("a-1", "Da")


def test_tissues_select_cells(l1):
    assert len(select_cells(["Body wall muscles"], l1.cells)) == 81
    assert len(select_cells(["pharynx"], l1.cells)) == 80
    assert len(select_cells(["muscle"], l1.cells)) == 81 + 37 + 4


def test_an_unknown_word_gets_the_nearest_known(l1, head):
    with pytest.raises(InputError, match=r"^l1 has no .*'AVLA' \(nearest: .*AVAL.*'musle'.*muscle"):
        select_cells(["AVAL", "AVLA", "musle"], l1.cells, "l1")
    with pytest.raises(InputError, match="'intestine'"):
        select_cells(["intestine"], head.cells)
    with pytest.raises(InputError, match=r"'glr-1' \(a gene\? list the cells"):
        select_cells(["glr-1"], head.cells)


@pytest.mark.parametrize("seed", range(6))
def test_axes_follow_any_turn_or_mirror_of_an_atlas(head, seed):
    rng = np.random.default_rng(seed)
    turn = ortho_group.rvs(3, random_state=rng)
    some = rng.permutation(len(head.cells))[:40]
    axes = body_axes([head.cells[row] for row in some], 7 * head.means[some] @ turn + 100)
    place = dict(zip(head.cells, head.means @ turn, strict=True))
    for axis, (to, start) in zip(
        axes, [("I1L", "ADAL"), ("RMED", "RMEV"), ("ASEL", "ASER")], strict=True
    ):
        step = place[to] - place[start]
        assert axis @ step > 0.85 * np.linalg.norm(step)
    np.testing.assert_allclose(np.array(axes) @ np.array(axes).T, np.eye(3), atol=1e-9)


def test_names_that_cannot_settle_the_axes_say_so(l1):
    assert body_axes([], np.empty((0, 3))) is None
    assert body_axes([str(row) for row in range(558)], l1.means) is None
    assert body_axes(l1.cells, np.random.default_rng(0).permutation(l1.means)) is None
    assert body_axes(l1.cells, l1.means * [1, 1, 0]) is None
    cord = [l1.cells.index(name) for name in select_cells(["DA", "DB", "DD"], l1.cells)]
    assert body_axes([l1.cells[row] for row in cord], l1.means[cord]) is None


@needs_data
@pytest.mark.parametrize("folder", ["glr1", "embryos/cells096"])
def test_one_microscope_gives_axes_of_one_hand(folder):
    worms = [read_nuclei(path) for path in sorted((DATA / folder).iterdir())]
    hands = {round(np.linalg.det(body_axes(worm.names, worm.positions))) for worm in worms}
    assert len(hands) == 1
