"""Tables as people save them: the same result, a stated repair, or a question."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import AmbiguousInputError, read_nuclei

TITLES = [
    ("x", "y", "z"),
    ("X (µm)", "Y (µm)", "Z (µm)"),
    ("Centroid_X", "Centroid_Y", "Centroid_Z"),
]


@settings(max_examples=150, derandomize=True, deadline=None, report_multiple_bugs=False)
@given(
    seed=st.integers(0, 1000),
    separator=st.sampled_from(",;\t| "),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    titles=st.sampled_from(TITLES),
    order=st.permutations(range(5)),
    above=st.sampled_from(["", "Worm 3, day 1", "sep=;", "# 1 2 3", "Positions in x, y, z"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    decimals=st.integers(0, 4),
)
def test_a_table_saved_another_way_is_the_same(
    tmp_path_factory,
    seed,
    separator,
    comma,
    encoding,
    newline,
    titles,
    order,
    above,
    quoting,
    decimals,
):
    values = np.random.default_rng(seed).uniform(-50, 1500, (6, 4)).round(decimals)
    names = ("NA", "F", "exc gl L", "K'", "P1/2L", "hyp7")
    rows = [[*titles, "GFP", "Name"]]
    for numbers, name in zip(values, names, strict=True):
        rows.append([*(f"{v:.{decimals}f}".replace(".", ",."[not comma]) for v in numbers), name])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting)
    writer.writerows([row[place] for place in order] for row in rows)
    path = tmp_path_factory.getbasetemp() / "saved-another-way.csv"
    path.write_bytes((above + newline + text.getvalue()).encode(encoding))
    read = read_nuclei(path)
    np.testing.assert_array_equal(read.points, values[:, :3])
    np.testing.assert_array_equal(read.columns["GFP"], values[:, 3])
    assert read.names == names


@pytest.mark.parametrize(
    ("text", "flag", "options", "first"),
    [
        ("1,2,3\n4,5,7\n", "--axes", {"axes": "zyx"}, [3, 2, 1]),
        ("0,1,2\n1.5,2,3\n4,5,7\n", "--axes", {"axes": "xyz"}, [1.5, 2, 3]),
        ("a,b,c\n1,2,3\n4,5,7\n", "--axes", {"axes": "zxy"}, [2, 3, 1]),
        (
            "a,b,c,d\n5,2,3,4\n4,5,7,1\n",
            "--column",
            {"columns": {"x": "D", "y": "b", "z": "1"}},
            [4, 2, 5],
        ),
        ("x,y,depth\n1,2,3\n", "--column z=", {"columns": {"z": "depth"}}, [1, 2, 3]),
        ("x,y,z,x\n1,2,3,4\n", "--column", {"columns": {"x": 4, "y": 2, "z": 3}}, [4, 2, 3]),
        ("x;y;z\n1,234;20;30\n900;21;31\n", "--decimal", {"decimal": "."}, [1234, 20, 30]),
        ("x;y;z\n1.234;20;30\n900;21;31\n", "--decimal", {"decimal": "."}, [1.234, 20, 30]),
        ("x,y,z,FRAME\n1,2,3,0\n4,5,6,1\n", "--frame", {"frame": 1}, [4, 5, 6]),
        ("axis-0,axis-1,axis-2,axis-3\n0,1,2,3\n7,4,5,6\n", "--frame", {"frame": 7}, [6, 5, 4]),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(saved, text, flag, options, first):
    path = saved(text)
    with pytest.raises(AmbiguousInputError, match=f"worm.csv: .*{flag}"):
        read_nuclei(path)
    assert read_nuclei(path, **options).points[0].tolist() == first


def test_several_sheets_are_a_question(tmp_path):
    book = openpyxl.Workbook()
    for number in (1, 2):
        sheet = book.create_sheet(f"worm {number}")
        sheet.append(["x", "y", "z"])
        sheet.append([number, "2,5", 3])
    book.save(tmp_path / "worms.xlsx")
    with pytest.raises(AmbiguousInputError, match=r"'worm 1', 'worm 2' with --sheet"):
        read_nuclei(tmp_path / "worms.xlsx")
    assert read_nuclei(tmp_path / "worms.xlsx", sheet="Worm 2").points.tolist() == [[2, 2.5, 3]]
    book["worm 1"].delete_cols(3)
    book.save(tmp_path / "worms.xlsx")
    assert "'worm 2', the one sheet that has a z" in read_nuclei(tmp_path / "worms.xlsx").notes[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("worm.csv", "", "is empty"),
        ("worm.csv", " \n\n", "is empty"),
        ("worm.csv", "x,y,z\n", "no nuclei"),
        ("worm.csv", "Dear colleague,\nthe worms are late.\n", "no table"),
        ("worm.csv", bytes(range(256)), "binary"),
        ("worm.csv", "x,y\n1,2\n3,4\n", "3D"),
        ("worm.csv", "1,2\n3,4\n", "3D"),
        ("worm.csv", "index,axis-0,axis-1\n0,1,2\n1,3,4\n", "3D"),
        ("worm.csv", "x,y,z\n1,2,3\n4,five,6\n", "line 3: y is 'five'"),
        ("worm.csv", "x,y,z\n1,2,1e300\n", "line 2: z .* too large"),
        ("worm.csv", "x,y,z\nnan,nan,nan\n", "no nucleus"),
        ("worm.csv", "x,y,z\n1,5,2,5,3,5\n", "line 2 has 6 cells"),
        ("worm.csv", 'name,x,y,z\n"AVAL,1,2,3\nAVAR,4,5,6\nRIS,7,8,9\n', "line 2 opens a quote"),
        ("worm.csv", "x,y,z\n1,2,3\n".encode("utf-16")[:-1], "cut short"),
        ("worm.csv", "x,y,z,unit\n1,2,3,um\n1,2,4,nm\n", "different units"),
        ("worm.apo", "1,1,AVAL,,1,2,3,0,0,0,0,0\n2,2,AVAR,,4,5", "line 2 is cut short"),
        (
            "worm.apo",
            "1,1,A,,1,2,3,0,0,0,0,0\n2,2,B,no,maybe,4,5,6,0,0,0,0,0",
            "line 2 has a comma",
        ),
        ("worm.ano", "ANOFILE=../elsewhere.apo", "'elsewhere.apo', which is not beside it"),
        ("worm.csv", "x,y,z\n#DIV/0!,2,3\n4,5,6\n", "line 2: x is '#DIV/0!'"),
        ("worm.marker", "#DIV/0!,2,3,0,1\n4,5,6,0,1\n", "line 1: x is '#DIV/0!'"),
        ("worm.marker", "#z,y,x\n1,2,3\n", "other columns"),
        ("worm.ano", "ANOFILE=worm.ano", "another .ano"),
        ("worm.ano", "SWCFILE=a.swc", "no ANOFILE"),
        ("worm.xlsx", "x,y,z\n1,2,3\n", "not an xlsx"),
        ("worm.nwb", "x,y,z\n1,2,3\n", "not an NWB"),
        ("worm.tif", "x,y,z\n1,2,3\n", "not a TIFF"),
        ("worm_seg.npy", "pickled", "as TIFF"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(saved, name, content, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        read_nuclei(saved(content, name))


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read"):
        read_nuclei(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_nuclei(tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"voxel_size": (1, 0, 1)}, {"voxel_size": (1, np.nan, 1)}, {"axes": "xxy"}, {"decimal": ";"},
     {"columns": {"w": "a"}}, {"nucleus_size": -1}, {"encoding": "klingon"}, {"kind": "mask"}],
)  # fmt: skip
def test_a_bad_option_is_named(saved, options):
    flag = "--" + next(iter(options)).replace("_", "-").removesuffix("s")
    with pytest.raises(InputError, match=flag):
        read_nuclei(saved("x,y,z\n1,2,3\n"), **options)


def test_limits(saved, tmp_path):
    with pytest.raises(InputError, match="limit of 100,000 nuclei"):
        read_nuclei(saved("x,y,z\n" + "1,2,3\n" * 100_001))
    with pytest.raises(InputError, match="limit of 500,000 rows"):
        read_nuclei(saved("x,y,z\n" + "1,2,3\n" * 1_000_001))
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        read_nuclei(saved("x,y,z\n1,2,3\n" + "," * 10_000_001))
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(65 * 1024**2)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_nuclei(tmp_path / "huge.csv")


def test_repairs_are_stated(saved):
    text = "id,x,y,z,name\n1,1,2,3,AVAL\n1,4,NaN,6,RIS\n1,7,8,9,aval\n4,7,8,9,ALA\n5,0,inf,1,\n"
    read = read_nuclei(saved(text))
    assert read.points.tolist() == [[1, 2, 3], [7, 8, 9], [7, 8, 9]]
    assert read.names == ("", "", "ALA")
    assert read.columns["input_name"].tolist() == ["AVAL", "aval", "ALA"]
    assert [row["name"] for row in read.skipped] == ["RIS", ""]
    for words in ("line 3, 6", "ids repeat", "more than once: 'AVAL'", "another's position"):
        assert words in " ".join(read.notes)


def test_a_file_cut_short_says_so(saved):
    read = read_nuclei(saved("x,y,z,gfp\n1,2,3,4\n5,6,7,8\n9,10,1"))
    assert "cut short" in read.notes[0]


def test_r_writes_na_for_no_name_and_no_title_over_its_rows(saved):
    read = read_nuclei(saved('"x" "y" "z" "name"\n"1" 7 2 3 NA\n"2" 4 5 6 NA\n"3" 1 1 1 "F"\n'))
    assert (read.names, read.points[0].tolist()) == (("", "", "F"), [7, 2, 3])


def test_doubted_names_are_kept_but_not_pinned(saved):
    read = read_nuclei(
        saved("User ID,Real X (um),Real Y (um),Real Z (um)\nAVAL?,1,2,3\nRIS!,4,5,6\n")
    )
    assert (read.names, read.pins) == (("AVAL", "RIS"), {1: "RIS"})
    read = read_nuclei(saved("1,1,AVAL,,1,2,3\n2,2,RIS,*FIX*,4,5,6\n3,3,3,,7,8,9\n", "worm.apo"))
    assert (read.names, read.pins) == (("AVAL", "RIS", ""), {1: "RIS"})


@pytest.mark.parametrize(
    ("title", "cells", "named"),
    [("label", "AVAL RIS ALA", True), ("ID", "AVAL RIS ALA", True), ("ID", "n1 n2 n3", False),
     ("cell", "1 2 3", False), ("cell", "cell_1 cell_2 cell_3", False), ("name", "C1 C2 C3", True),
     ("Label", "a.tif a.tif a.tif", False)],
)  # fmt: skip
def test_a_column_of_names_is_told_from_one_of_ids(saved, title, cells, named):
    rows = "".join(f"{cell},{k},2,3\n" for k, cell in enumerate(cells.split()))
    assert any(read_nuclei(saved(f"{title},x,y,z\n{rows}")).names) == named


def test_other_columns_keep_their_values(saved):
    read = read_nuclei(saved("x,y,z,well,gfp,note,note\n1,2,3,007,,a,b\n4,5,6,010,2.5,c,d\n"))
    assert read.columns["well"].tolist() == ["007", "010"]
    np.testing.assert_array_equal(read.columns["gfp"], [np.nan, 2.5])
    assert (read.columns["note"].tolist(), read.columns["input_note"].tolist()) == (
        ["a", "c"],
        ["b", "d"],
    )


def test_axes_in_different_units_are_brought_to_one(saved):
    read = read_nuclei(saved("x [nm],y [nm],z (µm)\n1000,2000,3\n"))
    assert (read.points.tolist(), read.positions.tolist()) == ([[1000, 2000, 3]], [[1, 2, 3]])


def test_a_workbook_tells_true_numbers_from_text_with_thousands_points(tmp_path):
    for row, point in [([1.785, 2, 3], [1.785, 2, 3]), (["1.785", "2,5", 3], [1785, 2.5, 3])]:
        book = openpyxl.Workbook()
        book.active.append(["x", "y", "z"])
        book.active.append(row)
        book.save(tmp_path / "worm.xlsx")
        assert read_nuclei(tmp_path / "worm.xlsx").points.tolist() == [point]


def test_rows_of_units_and_remarks_are_no_nuclei(saved):
    read = read_nuclei(saved("id,x,y,z\n,um,,um\n7.0,1,2,3\nExported on Monday\n"))
    assert (read.ids, read.points.tolist(), read.skipped) == (("7",), [[1, 2, 3]], ())


def test_the_note_on_rows_that_are_no_nuclei_gives_a_count(tmp_path):
    path = tmp_path / "worm.csv"
    path.write_text("x,y,z,name\n1,2,3,AVAL\n4,5,6,NOUSE\n7,8,9,AVAR\n")
    assert "Left out 1 of 3 rows, marked as not nuclei." in read_nuclei(path).notes
