"""What other labs' tools write is read right, and so are other files of each kind."""

import shutil
import zipfile

import h5py
import numpy as np
import pytest

from labfiles import FIRST_COLOURS, INPUTS, LENGTHS, RIGHT, SIZE, STACK, VOXELS, check
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import (
    AmbiguousInputError,
    as_labelling,
    companions,
    open_frames,
    originals,
    read_nuclei,
    worm_files,
    write_labelling,
)
from napari_gmfusion.io.sources import acetree, markup

EMBRYO = (INPUTS / "t020-nuclei").read_text()
SETTINGS = '<embryo><nuclei file="{}"/><resolution xyRes="{}" zRes="1"/></embryo>'


@pytest.mark.parametrize("name", RIGHT)
def test_each_file_gives_its_right_result_and_keeps_it_when_written(name, tmp_path):
    right = RIGHT[name]
    if right.asks:
        with pytest.raises(AmbiguousInputError, match=f"--{right.asks}"):
            read_nuclei(INPUTS / name)
    nuclei = read_nuclei(INPUTS / name, **right.options)
    check(nuclei, right)
    write_labelling(as_labelling(nuclei), tmp_path / "out.csv")
    again = read_nuclei(tmp_path / "out.csv")
    check(again, right)
    assert again.unit == nuclei.unit


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "names", "pins"),
    [
        ("name,x_voxels,y_voxels,z_voxels", "{},{k},2,3", "A1 DA1 DA9 A12 a0L", "DA1 DA9 a0L"),
        (
            "LABEL,QUALITY,POSITION_X,POSITION_Y,POSITION_Z",
            "{},1,{k},2,3",
            "ID7 Track_0.a I3",
            "I3",
        ),
        ("name,x,y,z", "{},{k},2,3", "Spot_1 ID705 Nuc12 DA1 AS10 Z2 P1 I6", "DA1 AS10 Z2 P1 I6"),
        ("Neuron Class,Coordinates,ROI ID", '{},"{k},2,3",{k}', "glia AVA? RIS-alt ALA", "ALA"),
    ],
)
def test_a_tools_own_names_are_no_pins_and_real_cells_are(saved, header, row, names, pins):
    rows = [[row.format(name, k=k)] for k, name in enumerate(names.split(), start=1)]
    assert list(read_nuclei(saved(table(header, rows))).pins.values()) == pins.split()


def test_doubt_stays_doubt(saved):
    rows = [("AVAL", 5, ""), ("AVAR", 2, ""), ("RIS", 5, "RIS(0.99)"), ("ALA", "4.0", "")]
    lines = [(n, f'"{k},2,3"', k, *rest) for k, (n, *rest) in enumerate(rows, start=1)]
    read = read_nuclei(
        saved(table("Neuron Class,Coordinates,ROI ID,Confidence,Alternatives", lines))
    )
    assert (read.names, read.pins) == (("AVAL", "AVAR", "RIS", "ALA"), {0: "AVAL", 3: "ALA"})
    text = (
        "User ID;User Confidence;Real X;Real Y;Real Z\nA;5,0e-01;1;2;3\nB;-1;2;2;3\nC;1,0;3;2;3\n"
    )
    assert read_nuclei(saved(text)).pins == {2: "C"}


def test_deleted_rows_are_no_nuclei_here_or_in_vaa3d(saved, tmp_path):
    text = (INPUTS / "trackmate_model.xml").read_text(encoding="utf-8")
    path = saved(text.replace('VISIBILITY="1"', 'VISIBILITY="0"', 2), "spots.xml")
    read = read_nuclei(path)
    np.testing.assert_array_equal(read.points, LENGTHS[2:])
    write_labelling(as_labelling(read), tmp_path / "out.apo")
    assert read_nuclei(tmp_path / "out.apo").names == read.names


@pytest.mark.parametrize(
    ("title", "first", "second", "options"),
    [
        ("worm", "a", "b", {"stack": "B"}),
        ("Animal ID", 7, 2, {"stack": 2}),
        ("FileName", "a.czi", "b.czi", {"stack": "2"}),
        ("Label", "a.tif:0001-0012:z3", "b.tif:0002-0007", {"stack": "b.tif"}),
        ("WORMID", "a", "b", {"stack": "b"}),
        ("Timepoint", "t9", "t10", {"frame": 2}),
        ("time", 0.25, 0.5, {"frame": 2}),
    ],
)
def test_animals_and_times_are_never_merged(saved, title, first, second, options):
    rows = [(*voxel, second if row % 2 else first) for row, voxel in enumerate(VOXELS)]
    path = saved(table(f"x,y,z,{title}", rows))
    (option,) = options
    with pytest.raises(AmbiguousInputError, match=f"has 2 .* in '{title}'.*--{option}"):
        read_nuclei(path)
    np.testing.assert_array_equal(read_nuclei(path, **options).points, VOXELS[1::2])
    assert len(read_nuclei(path, columns={option: "none"})) == 12


def test_frames_are_read_one_at_a_time_and_none_is_dropped_in_silence(saved):
    frames = open_frames(saved("x,y,z,frame\n1,1,1,7\n2,2,2,3\n3,,3,7\n4,4,4,7\n5,5,5,\n"))
    assert list(frames.numbers) == [3, 7]
    assert frames.read(7).columns["input_row"].tolist() == [1, 4]
    assert "no time point: 1 (line 6)" in frames.read(3).notes[0]


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ('name,xyz\nAVAL,"1.5,2,3"\nRIS,"4,5,6"\n', None),
        ("name;centroid (z, y, x)\nAVAL;(3, 2, 1.5)\nRIS;(6, 5, 4)\n", None),
        ("name\tposition\tcolour\nAVAL\t[3. 2. 1.5]\t[9 9 9]\nRIS\t[6 5 4]\t[8 8 8]\n", "zyx"),
        (
            'name,pos\nAVAL,"(np.float64(1.5), np.float64(2.0), np.float64(3.0))"\nRIS,4;5;6\n',
            "xyz",
        ),
    ],
)
def test_coordinates_in_one_cell(saved, text, axes):
    if axes:
        with pytest.raises(AmbiguousInputError, match="mirrors the worm"):
            read_nuclei(saved(text))
    read = read_nuclei(saved(text), axes=axes)
    assert (read.points.tolist(), read.names) == ([[1.5, 2, 3], [4, 5, 6]], ("AVAL", "RIS"))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_an_embryo_takes_its_scale_from_its_own_xml(saved, tmp_path):
    members = {"nuclei/t020-nuclei": EMBRYO, "nuclei/t021-nuclei": "", "parameters/x": "1"}
    archive = zipped(tmp_path / "a-edit.zip", members)
    assert "flattened" in read_nuclei(archive).notes[-1]
    ours = saved(SETTINGS.format(r"D:\data\a-edit.zip", 0.09), "settings.xml")
    saved(SETTINGS.format("b-edit.zip", 0.25), "b.xml")
    cd = saved("cellTime,cell,time,z,x,y\nAB:1,AB,1,4.0,48,56\nNuc7:1,Nuc7,1,5,9,9\n", "CDb.csv")
    assert [read_nuclei(path).voxel_size[0] for path in (archive, ours, cd)] == [0.09, 0.09, 0.25]
    assert (read_nuclei(cd).points[0].tolist(), read_nuclei(cd).pins) == ([48, 56, 3], {0: "AB"})
    assert (companions(archive), worm_files(tmp_path)) == ([ours], [cd, archive])
    assert len(read_nuclei(saved(EMBRYO, "renamed.txt"))) == 9


def test_two_embryos_in_a_zip_are_a_question(tmp_path):
    first_row = EMBRYO.splitlines(keepends=True)[0]
    path = zipped(tmp_path / "two.zip", {"a/t001-nuclei": EMBRYO, "../b/t001-nuclei": first_row})
    with pytest.raises(AmbiguousInputError, match="--stack"):
        read_nuclei(path)
    assert len(read_nuclei(path, stack=2)) == 1
    assert list(tmp_path.iterdir()) == [path]


def test_xml_and_zip_have_limits_and_resolve_no_entities(saved, tmp_path, monkeypatch):
    for entity in ('"AVAL"', f'SYSTEM "{saved("AVAL", "other.txt").as_uri()}"'):
        text = f"<!DOCTYPE TrackMate [<!ENTITY e {entity}>]><TrackMate>&e;</TrackMate>"
        with pytest.raises(InputError, match="declares entities"):
            read_nuclei(saved(text, "worm.xml"))
    monkeypatch.setattr(markup, "MAX_TAGS", 10)
    with pytest.raises(InputError, match="limit of 10 XML tags"):
        read_nuclei(INPUTS / "trackmate_model.xml")
    monkeypatch.setattr(acetree, "MAX_TABLE_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_nuclei(INPUTS / "acetree-edit.zip", frame=20)
    monkeypatch.setattr(acetree, "MAX_MEMBERS", 1)
    with pytest.raises(InputError, match="limit of 1 files"):
        read_nuclei(INPUTS / "acetree-edit.zip", frame=20)


@pytest.mark.parametrize("image", [None, STACK])
def test_cell_counters_slices_count_channels_too(saved, image):
    markers = "".join(
        f"<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY>"
        f"<MarkerZ>{3 * z + 2}</MarkerZ></Marker>"
        for x, y, z in VOXELS
    )
    data = f"<Marker_Data><Marker_Type>{markers}</Marker_Type></Marker_Data>"
    path = saved(f"<CellCounter_Marker_File>{data}</CellCounter_Marker_File>", "markers.xml")
    np.testing.assert_array_equal(read_nuclei(path, image=image).points, VOXELS)


def rewritten(name, folder, change):
    path = shutil.copyfile(INPUTS / name, folder / name)
    with h5py.File(path, "a") as file:
        for place, edit in change.items():
            data = edit(file[place][()])
            del file[place]
            file[place] = data
    return path


def test_an_nwb_file_as_matlab_stores_it(tmp_path):
    tables = "processing/NeuronAnnotations/Neuron"
    change = {
        f"{tables}Properties/positions": np.transpose,
        f"{tables}Properties/color_readouts": np.transpose,
        f"{tables}Annotations/annotation_confidence": lambda sure: [0.5, 0, *sure[2:]],
        "acquisition/NeuroPALImageRaw/data": lambda image: image.transpose(3, 2, 0, 1),
    }
    read = read_nuclei(rewritten("neuropal_id_gui.nwb", tmp_path, change), colours=(1, 2, 3))
    assert (read.voxel_size, len(read.pins)) == (SIZE, 9)
    np.testing.assert_array_equal(read.points, VOXELS)
    assert read.columns["red"][0] == pytest.approx(FIRST_COLOURS[0], abs=1)


def test_channels_that_may_count_from_0_or_1_are_a_question(tmp_path):
    change = {"acquisition/NeuroPALImageRaw/data": lambda image: image[..., [0, 1, 2, 3, 3]]}
    with pytest.raises(AmbiguousInputError, match=r"--colours 2 3 4 .* --colours 1 2 3"):
        read_nuclei(rewritten("rgbw_from_1.nwb", tmp_path, change))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("worm.ims", "?", "an Imaris scene.*Position"),
        ("worm.nii.gz", "?", "as TIFF"),
        ("worm.xml", "<SpimData/>", "'SpimData'.*CSV"),
        ("worm.xml", "<TrackMate><Model>", "cut short"),
        ("worm.zip", "?", "not a zip"),
        ("worm.csv", STACK.read_bytes(), "a TIFF image.*.tif"),
        ("worm.csv.gz", b"\x1f\x8b\x08", "unpack it"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_not_read_is_named_with_the_way_out(saved, name, content, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        read_nuclei(saved(content, name))


@pytest.mark.parametrize(
    ("image", "other", "same_animal"),
    [
        ("w1.tif", "w1_cp_masks.tif", True),
        ("w1.ome.tif", "w1 Labels.tiff", True),
        ("w1.tif", "w1.csv", True),
        ("w1.v3draw", "w1-spots.csv", True),
        ("w1.czi", "w1_ch2.tif", True),
        ("w.tif", "w_2.csv", False),
        ("w.czi", "w-02_masks.tif", False),
        ("w1.tif", "w10.csv", False),
        ("wt.tif", "wt_heat.tif", False),
        ("w.apo", "w.csv", False),
    ],
)
def test_an_image_is_known_for_the_original_of_a_file_by_its_name(
    tmp_path, image, other, same_animal
):
    files = [tmp_path / image, tmp_path / other]
    assert originals(files) == ({files[0]: files[1]} if same_animal else {})


def test_a_folder_leaves_out_only_what_is_no_worm_or_made_another(saved, tmp_path):
    for name in ("a.czi", "a_masks.tif", "a2.czi", "b.xls", "b.csv", "c.xls", "view.xml", "d.png"):
        saved("?", name)
    zipped(tmp_path / "RoiSet.zip", {"1.roi": "?"})
    for name in ("cell_counter.xml", "stack.tif"):
        shutil.copyfile(INPUTS / name, tmp_path / f"stack{name[-4:]}")
    listed = ["a2.czi", "a_masks.tif", "b.csv", "c.xls", "stack.xml"]
    files = worm_files(tmp_path)
    assert [path.name for path in files if path not in originals(files)] == listed
    with pytest.raises(InputError, match="Fiji's ROIs"):
        read_nuclei(tmp_path / "RoiSet.zip")
