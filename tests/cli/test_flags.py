"""Flags come from the description of each setting, and give that setting."""

from argparse import ArgumentParser
from dataclasses import fields
from pathlib import Path

import pytest

from napari_gmfusion.cli import worm_flags
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.parameters import parameters
from napari_gmfusion.pipeline import Settings
from toyworms import write_cohort


def parse(*words):
    parser = ArgumentParser()
    worm_flags.add_settings(parser)
    worm_flags.add_reading(parser)
    args = parser.parse_args(list(map(str, words)))
    return worm_flags.settings_of(args), worm_flags.reading_of(args)


@pytest.mark.parametrize("options", [Settings, ReadOptions])
def test_every_setting_is_described_and_in_the_manual(options):
    assert list(parameters(options)) == [field.name for field in fields(options)]
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert [one.flag for one in parameters(options).values() if f"`{one.flag}" not in manual] == []


def test_no_flags_give_the_defaults():
    assert parse() == (Settings(), ReadOptions())


def test_each_kind_of_flag_gives_its_setting():
    line = "--mirror yes --ignore-names --seed 3 --cells RMD,AVA --cells M4 --voxel-size 1 2 3.5"
    line += " --column X=a=b --column name=none --image i.tif --frame 0"
    assert parse(*line.split()) == (
        Settings(mirror="yes", ignore_names=True, seed=3, cells=("RMD", "AVA", "M4")),
        ReadOptions(
            voxel_size=(1, 2, 3.5), columns={"x": "a=b", "name": "none"}, image="i.tif", frame=0
        ),
    )


@pytest.mark.parametrize(
    ("flag", "options", "given"),
    [
        ("--voxel-size 1 0 1", ReadOptions, {"voxel_size": (1, 0, 1)}),
        ("--voxel-size 1 nan 1", ReadOptions, {"voxel_size": (1, float("nan"), 1)}),
        ("--colours 1 2", ReadOptions, {"colours": (1, 2)}),
        ("--nucleus-size inf", ReadOptions, {"nucleus_size": float("inf")}),
        ("--column w=1", ReadOptions, {"columns": {"w": 1}}),
        ("--kind mask", ReadOptions, {"kind": "mask"}),
        ("--mirror maybe", Settings, {"mirror": "maybe"}),
        ("--animal 0", Settings, {"animal": 0}),
    ],
)
def test_the_command_line_and_the_api_refuse_the_same(gmfusion, flag, options, given):
    done = gmfusion(f"annotate w.csv --out out {flag}")
    assert (done.status, flag.split()[0] in done.err) == (2, True)
    with pytest.raises(InputError, match=flag.split()[0]):
        options(**given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "RMD\nhyp7 ABarp\nM4\n",
        "name\r\nRMD\r\n\r\n hyp7 ABarp \r\nM4\r\nRMD",
        '# glr-1, by eye\n"RMD",\n"hyp7 ABarp";;\nM4\t\n',
    ],
)
def test_a_list_of_cells_is_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "strain").write_bytes(text.encode(encoding))
    assert parse("--cells", tmp_path / "strain")[0].cells == ("RMD", "hyp7 ABarp", "M4")


@pytest.mark.parametrize("text", [None, "", "name\n\n"])
def test_a_missing_or_empty_list_never_means_all_cells(tmp_path, text):
    if text is not None:
        (tmp_path / "cells.txt").write_text(text)
    with pytest.raises(InputError, match=r"cells\.txt"):
        parse("--cells", tmp_path / "cells.txt")


@pytest.mark.parametrize("command", ["annotate --out out", "evaluate"])
def test_the_pooled_hand_is_told(gmfusion, command):
    write_cohort(Path("in"), 1, named=True)
    done = gmfusion(f"{command} in --atlas toy.npz --mirror same")
    assert done.status == 0
    assert "Together the worms are not mirrored" in done.out + done.err
