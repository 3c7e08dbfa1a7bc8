"""What is written is what other programs expect, comes back the same, and destroys nothing."""

import csv
import errno
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import WRITE_FORMATS, as_labelling, read_nuclei, write_labelling
from napari_gmfusion.nuclei import Labelling, Nuclei, Status, name_key

READ_BACK = [suffix for suffix in WRITE_FORMATS if suffix != ".png"]
FORMULAS = (
    "=1+1",
    "+A1",
    "-A1",
    "@SUM(A1)",
    "'=1",
    "<b>x</b>",
    'a,"b"',
    "%2C",
    "_x000D_",
    "µ",
    "#1",
    "",
)


def labelled(nuclei, names=None):
    names = nuclei.names if names is None else names
    status = [Status.PREDICTED if name else Status.UNNAMED for name in names]
    status[0] = Status.CONFIRMED
    confidence = np.linspace(1, 0.25, len(names)).round(3)
    return Labelling(nuclei, names, confidence, tuple(status), (("RIAL", "P3/4R"),) * len(names))


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_the_table_has_our_columns_and_then_the_inputs(saved, tmp_path):
    nuclei = read_nuclei(saved("Z,Y,X,gfp,status\n3,2,1.5,7,alive\n6,5,4,,dead\n"))
    write_labelling(labelled(nuclei, ("AVAL", "")), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "id,x,y,z,name,confidence,status,alternatives,gfp,input_status",
        "1,1.5,2.0,3.0,AVAL,1.0,confirmed,RIAL;P3/4R,7.0,alive",
        "2,4.0,5.0,6.0,,0.25,unnamed,RIAL;P3/4R,,dead",
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".tif"])
def test_a_table_read_and_written_again_is_unchanged(worm, tmp_path, suffix):
    columns = {"gfp": np.linspace(0, 1 / 3, len(worm)), "note": np.array(FORMULAS)}
    worm = replace(worm, columns=columns, voxel_size=(0.1, 0.1, 0.3))
    labelling = replace(labelled(worm), partners=(*worm.ids[1:], ""))
    write_labelling(labelling, tmp_path / "first.csv")
    write_labelling(labelling, tmp_path / f"between{suffix}")
    write_labelling(
        as_labelling(read_nuclei(tmp_path / f"between{suffix}")), tmp_path / "again.csv"
    )
    assert rows_of(tmp_path / "again.csv") == rows_of(tmp_path / "first.csv")


names = st.text(st.characters(exclude_categories=["Cs", "Cc", "Cf", "Cn"]), max_size=6)
names = names.map(lambda text: f"{text}q".strip()) | st.sampled_from(FORMULAS)


@pytest.mark.parametrize("suffix", READ_BACK)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    names=st.lists(names, min_size=4, max_size=8, unique_by=name_key),
    seed=st.integers(0, 99),
    voxel_size=st.sampled_from([(1.0, 1.0, 1.0), (0.116, 0.116, 0.35)]),
)
def test_whatever_is_written_comes_back(tmp_path_factory, suffix, names, seed, voxel_size):
    points = np.random.default_rng(seed).normal(0, 40, (len(names), 3)).round(seed % 12)
    nuclei = Nuclei(points, tuple(names), voxel_size=voxel_size)
    path = tmp_path_factory.getbasetemp() / f"round-trip{suffix}"
    write_labelling(labelled(nuclei), path)
    read = read_nuclei(path)
    assert (read.names, read.ids, read.voxel_size) == (nuclei.names, nuclei.ids, voxel_size)
    np.testing.assert_array_equal(read.points, points)


@pytest.mark.parametrize("suffix", [".csv", ".apo", ".marker"])
def test_no_cell_of_text_is_a_formula(worm, tmp_path, suffix):
    worm = replace(worm, names=FORMULAS, columns={"=title": np.array(FORMULAS)})
    write_labelling(labelled(worm), tmp_path / f"out{suffix}")
    lines = (tmp_path / f"out{suffix}").read_text(encoding="utf-8-sig").splitlines()
    cells = [cell for row in csv.reader(lines) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_a_workbook_stores_names_as_text_and_numbers_as_numbers(worm, tmp_path):
    write_labelling(labelled(replace(worm, names=FORMULAS)), tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["E2"].value, sheet["E2"].data_type) == ("=1+1", "s")
    assert sheet["B2"].value == worm.points[0, 0]


def test_no_character_breaks_a_workbook(tmp_path):
    odd = [*map(chr, [*range(0xA1), 0x2028, 0xFFFE, 0xFFFF, 0x1F41B]), "_x0041_", "_xFFFF_"]
    notes = [*(f"a{text}b" for text in odd), "a\ud800b", "\U0001f41b" * 20_000]
    nuclei = Nuclei(np.arange(3.0 * len(notes)).reshape(-1, 3), columns={"a\x01": np.array(notes)})
    write_labelling(as_labelling(nuclei), tmp_path / "out.xlsx")
    read = read_nuclei(tmp_path / "out.xlsx").columns["a\x01"].tolist()
    assert read == [*notes[:-2], "a?b", "\U0001f41b" * (32_767 // 2)]


def test_vaa3d_files_keep_the_skipped_rows_in_place(saved, tmp_path):
    text = "7,7,*NOUSE*,,3,1,2,4,5,6,7,8\n8,8,,,6,4,5,9,9,9,9,9\n"
    text += "9,9,F1,,9,7,8,1,1,1,1,1\n5,5,,,2,2,2,1,1,1,1,1\n"
    labelling = labelled(read_nuclei(saved(text, "worm.apo")), ("AVAL", ""))
    labelling = replace(labelling, status=(Status.CONFIRMED, Status.NOT_A_NUCLEUS))
    for suffix in (".apo", ".marker"):
        write_labelling(labelling, tmp_path / f"out{suffix}")
    apo, marker = (
        [line.split(",") for line in (tmp_path / f"out{suffix}").read_text().splitlines()[1:]]
        for suffix in (".apo", ".marker")
    )
    assert [",".join(row[:8]) for row in apo] == [
        "7,7,*NOUSE*,,3.0,1.0,2.0,4",
        "8,8,AVAL,*FIX*,6.0,4.0,5.0,9",
        "9,9,F1,,9.0,7.0,8.0,1",
        "5,5,*NOUSE*,,2.0,2.0,2.0,1",
    ]
    assert marker[1][:7] == ["5.0", "6.0", "7.0", "0", "1", "AVAL", "*FIX*"]
    assert [row[5] for row in marker] == [row[2] for row in apo]


def test_a_segmentation_is_written_with_its_own_labels(tmp_path):
    labels = np.zeros((5, 8, 20), np.uint32)
    labels[1:4, 1:4, 1:4], labels[1:4, 2:7, 10:15] = 70_000, 3
    tifffile.imwrite(tmp_path / "mask.tif", labels)
    nuclei = read_nuclei(tmp_path / "mask.tif", voxel_size=(0.2, 0.2, 1.0))
    write_labelling(labelled(nuclei, ("AVAL", "RIS")), tmp_path / "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), labels)
    table = {row["label_value"]: row["name"] for row in rows_of(tmp_path / "out.names.csv")}
    assert table == {"3": "AVAL", "70000": "RIS"}

    labels[labels == 3], labels[1:4, 5:8, 16:19] = 0, 9  # Corrected in another program.
    tifffile.imwrite(tmp_path / "out.tif", labels)
    edited = read_nuclei(tmp_path / "out.tif")
    assert (edited.ids, edited.names) == (("9", "70000"), ("", "RIS"))


def test_a_segmentation_that_needs_options_keeps_its_labels(tmp_path):
    movie = np.zeros((2, 5, 8, 20), np.uint16)
    movie[0, 1:4, 1:4, 1:4] = movie[1, 1:4, 2:7, 10:15] = 3
    tifffile.imwrite(tmp_path / "mask.tif", movie, imagej=True, metadata={"axes": "TZYX"})
    nuclei = read_nuclei(tmp_path / "mask.tif", frame=2)
    write_labelling(as_labelling(nuclei), tmp_path / "out.tif", frame=2)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), movie[1])


def test_the_labels_of_a_file_that_has_changed_are_not_taken(worm, tmp_path):
    write_labelling(labelled(worm), tmp_path / "mask.tif")
    nuclei = read_nuclei(tmp_path / "mask.tif")
    labels = tifffile.imread(tmp_path / "mask.tif")
    tifffile.imwrite(tmp_path / "mask.tif", labels[:, :, ::-1])
    write_labelling(as_labelling(nuclei), tmp_path / "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), labels)


def test_a_label_images_table_of_names_is_an_input_too(worm, tmp_path):
    write_labelling(labelled(worm), tmp_path / "mask.tif")
    labelling = as_labelling(read_nuclei(tmp_path / "mask.tif"))
    for target in ("mask.names.csv", "mask.tiff"):
        with pytest.raises(InputError, match=r"mask\.names\.csv: is an input"):
            write_labelling(labelling, tmp_path / target)


def test_an_added_point_does_not_share_the_number_of_a_skipped_row(saved, tmp_path):
    nuclei = read_nuclei(saved("1,1,,,3,1,2\n2,2,*NOUSE*,,6,4,5\n", "worm.apo"))
    grown = Nuclei([*nuclei.points, (7, 8, 9)], skipped=nuclei.skipped)
    write_labelling(as_labelling(grown), tmp_path / "out.apo")
    lines = (tmp_path / "out.apo").read_text().splitlines()[1:]
    assert [line.split(",")[0] for line in lines] == ["1", "2", "3"]


def test_names_that_differ_only_in_spelling_are_one_name(saved, tmp_path):
    nuclei = read_nuclei(saved("x,y,z,name\n1,2,3,exc gl L\n4,5,6,EXC  GL L\n7,8,9,RIS\n"))
    assert nuclei.names == ("", "", "RIS")
    respelt = labelled(Nuclei([(1, 2, 3)], ("exc  gl l",)), ("exc gl L",))
    write_labelling(respelt, tmp_path / "out.csv")
    assert "input_name" not in rows_of(tmp_path / "out.csv")[0]


def test_an_accent_is_the_same_in_either_of_unicodes_forms():
    assert name_key("e\N{COMBINING ACUTE ACCENT}1") == name_key("É1")


def test_a_table_of_ours_may_be_retyped_in_capitals(saved):
    titles = "X,Y,Z,Name,Status,Voxel Size X,VOXEL_SIZE_Y,Voxel size z"
    read = read_nuclei(saved(f"{titles}\n1,2,3,RIS,Unsure,1,1,4\n4,5,6,ALA,,1,1,4\n"))
    assert (read.pins, read.voxel_size) == ({1: "ALA"}, (1, 1, 4))
    theirs = read_nuclei(saved("x,y,z,Status\n1,2,3,Dividing\n"))
    assert theirs.columns["Status"].tolist() == ["Dividing"]


def test_lists_arrays_and_text_serve_where_tuples_and_paths_do(saved, tmp_path):
    size = np.array([1, 1, 4])
    made = Nuclei([(1, 2, 3)], columns={"gfp": [5]}, voxel_size=size, source="worm.csv")
    write_labelling(as_labelling(made), tmp_path / "out.csv")
    read = read_nuclei(tmp_path / "out.csv")
    assert (read.voxel_size, read.columns["gfp"].tolist()) == ((1, 1, 4), [5])
    assert read_nuclei(saved("x,y,z\n1,2,3\n"), voxel_size=size).voxel_size == (1, 1, 4)
    with pytest.raises(InputError, match="voxel size"):
        replace(made, voxel_size=(1, 0, 1))


def test_points_are_drawn_in_their_own_voxels(worm, tmp_path):
    write_labelling(labelled(worm), tmp_path / "out.tif")
    x, y, z = worm.points.astype(int).T
    assert tifffile.imread(tmp_path / "out.tif")[z, y, x].tolist() == list(map(int, worm.ids))


def test_the_first_version_of_the_label_image_opens(worm):
    read = read_nuclei(Path(__file__).with_name("labels-v1.tif"))
    assert (read.names, read.voxel_size) == (worm.names, (0.25, 0.25, 0.5))
    np.testing.assert_array_equal(read.points, worm.points)


def test_a_newer_label_image_is_refused(saved):
    data = Path(__file__).with_name("labels-v1.tif").read_bytes()
    old, new = (f"gmfusion labels {version}".encode("utf-16-le") for version in (1, 2))
    with pytest.raises(InputError, match="newer"):
        read_nuclei(saved(data.replace(old, new), "new.tif"))


@pytest.mark.parametrize("count", [1, 12])
def test_the_picture_shows_nuclei_and_their_names(worm, tmp_path, count):
    def ink(names):
        write_labelling(labelled(Nuclei(worm.points[:count]), names), tmp_path / "out.png")
        return (np.asarray(Image.open(tmp_path / "out.png").convert("L"))[90:] < 80).sum()

    assert ink(worm.names[:count]) > 20 * count > ink(("",) * count)


def test_the_input_is_never_replaced(saved, tmp_path):
    path = saved("x,y,z\n1,2,3\n")
    (tmp_path / "link.csv").symlink_to(path)
    for target in (path, tmp_path / "link.csv"):
        with pytest.raises(InputError, match="never replaced"):
            write_labelling(as_labelling(read_nuclei(path)), target)
    assert path.read_text() == "x,y,z\n1,2,3\n"


@pytest.mark.parametrize("suffix", WRITE_FORMATS)
def test_a_full_disk_leaves_the_old_file(worm, tmp_path, monkeypatch, suffix):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / f"out{suffix}"
    path.write_text("earlier work")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="cannot be written: No space"):
        write_labelling(labelled(worm), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier work")


def test_an_impossible_place_or_format_is_refused(worm, saved):
    with pytest.raises(InputError, match="cannot be written"):
        write_labelling(labelled(worm), saved("a file", "folder") / "out.csv")
    with pytest.raises(InputError, match=r"must end in one of \.csv"):
        write_labelling(labelled(worm), saved("", "out.doc"))


def test_an_ano_lends_its_mask_and_its_files_are_spared(saved, tmp_path):
    labels = np.zeros((5, 8, 9), np.uint8)
    labels[1:4, 1:3, 1:8] = 8
    tifffile.imwrite(tmp_path / "mask.tif", labels)
    points = saved("8,8,AVAL,,2,4,1,0,0,0,0,0\n", "worm.apo")
    labelling = as_labelling(read_nuclei(saved("MASKIMG=mask.tif\nAPOFILE=worm.apo", "worm.ano")))
    write_labelling(labelling, tmp_path / "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), labels)
    for target in (points, tmp_path / "mask.tif"):
        with pytest.raises(InputError, match="never replaced"):
            write_labelling(labelling, target)
