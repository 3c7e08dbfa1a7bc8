"""The facts of each cell as columns of the results."""

from dataclasses import replace

import numpy as np
import pytest

from napari_gmfusion import Nuclei, read_nuclei, write_labelling
from napari_gmfusion.cli import main
from napari_gmfusion.io import as_labelling
from toyworms import read_rows, toy_atlas, toy_worm, write_worm

WORM = Nuclei(
    np.array([[1, 2, 3], [14, 5, 6], [7, 18, 9], [3, 3, 19]]),
    ("RMDDL", "AMSOR", "mine", ""),
    columns={"tissue": np.array(["a", "b", "c", "d"])},
)
FACTS = "standard_name cell_class tissue cell_type lineage lr_partner transmitter"


def facts(row):
    return ",".join(row[title] for title in FACTS.split())


@pytest.mark.parametrize(("file", "table"), [("w.csv", "w.csv"), ("w.tif", "w.names.csv")])
def test_facts_are_written_on_request_and_names_keep_their_spelling(tmp_path, file, table):
    write_labelling(as_labelling(WORM), tmp_path / file)
    assert "lineage" not in read_rows(tmp_path / table)[0]
    write_labelling(as_labelling(WORM), tmp_path / file, cell_facts=True)
    rows = read_rows(tmp_path / table)
    assert tuple(row["name"] for row in rows) == WORM.names
    assert [facts(row) for row in rows] == [
        "RMDDL,RMD,neuron,motor neuron,ABalpapapaa,RMDDR,acetylcholine",
        "AMsoR,AMso,glia,socket glia,ABprpaapapa,AMsoL,",
        ",,,,,,",
        ",,,,,,",
    ]
    assert [row["input_tissue"] for row in rows] == list("abcd")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_facts_that_are_read_back_never_outlive_their_name(tmp_path, suffix):
    write_labelling(as_labelling(WORM), tmp_path / f"w{suffix}", cell_facts=True)
    again = as_labelling(read_nuclei(tmp_path / f"w{suffix}"))
    assert again.names == WORM.names
    again = replace(again, names=("RIS", *again.names[1:]))
    write_labelling(again, tmp_path / "kept.csv")
    first = read_rows(tmp_path / "kept.csv")[0]
    assert facts(first) == "RIS,RIS,neuron,interneuron,ABprpappapa,,GABA"
    assert "input_lineage" not in first


def test_the_flag_adds_facts_to_a_folder_of_results_and_they_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    atlas = toy_atlas()
    replace(atlas, cells=("RIS", *atlas.cells[1:])).save("toy.npz")
    write_worm(tmp_path / "w.csv", toy_worm(1))
    found = []
    for flags in ([], ["--cell-facts"], ["--seed", "1"]):
        assert main(["annotate", "w.csv", "--atlas", "toy.npz", "--out", "out", *flags]) == 0
        rows = {row["name"]: row for row in read_rows(tmp_path / "out" / "w.csv")}
        found.append(rows["RIS"].get("transmitter"))
    assert found == [None, "GABA", "GABA"]
