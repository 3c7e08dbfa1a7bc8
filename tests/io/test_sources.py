"""One worm, written as each tool writes it, comes back as the same worm with the same names."""

import struct

import h5py
import numpy as np
import openpyxl
import pytest
import tifffile

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import read_nuclei, worm_files, worm_stem
from napari_gmfusion.io.sources import hdf5
from napari_gmfusion.nuclei import COLOURS, Nuclei
from realdata import DATA, needs_data

SOURCES = {}
IMAGES = {"label_tiff", "linked_mask"}
NAMELESS = {"imaris", "trackmate", "fiji", "fiji_slices", "regionprops", *IMAGES}


def source(suffix):
    def register(write):
        def save(worm, folder):
            path = folder / (write.__name__ + suffix)
            rows = [
                (k + 1, *p, n)
                for k, (p, n) in enumerate(zip(worm.points.tolist(), worm.names, strict=True))
            ]
            if lines := write(rows, path):
                path.write_text("\n".join(lines) + "\n", encoding="utf-8")
            return path

        SOURCES[write.__name__] = save
        return write

    return register


@source(".csv")
def plain(rows, path):
    return ["x,y,z,name", *(f"{x},{y},{z},{name}" for _, x, y, z, name in rows)]


@source(".tsv")
def tabs(rows, path):
    return ["Neuron\tZ (µm)\tY (µm)\tX (µm)", *(f"{n}\t{z}\t{y}\t{x}" for _, x, y, z, n in rows)]


@source(".xlsx")
def workbook(rows, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    sheet = book.create_sheet("worm 1")
    for row in [["Worm 1"], [], [None, "X", "Y", "Z", "Name"], *([None, *r[1:]] for r in rows)]:
        sheet.append(row)
    book.save(path)


@source(".apo")
def apo(rows, path):
    header = "#no, order_info, name, comment, z, x, y, max_intensity, mean_intensity"
    rest = "210.000, 120.850, 28.230, 895.000, 108159.000, , , , 74, 180, 165"
    return [
        header,
        *(f"{k}, {k}, {n}, , {z:.3f}, {x:.3f}, {y:.3f}, {rest}" for k, x, y, z, n in rows),
    ]


@source(".ano.ano.txt")
def vano(rows, path):
    others = [(9001, 1, 2, 3, "*NOUSE*AVAL"), (9002, 4, 5, 6, "F10"), (9003, 7, 8, 9, "f1")]
    everything = [others[0], *rows, *others[1:]]
    return [
        f"{k},{k},{n},,{z},{x},{y},48.00,28.82, 6.74,185,5332.00" for k, x, y, z, n in everything
    ]


@source(".ano")
def linker(rows, path):
    path.with_name("linked.ano.ano.txt").write_text("\n".join(vano(rows, path)))
    return ["GRAYIMG=gone.raw", r"ANOFILE=D:\worms\linked.ano.ano.txt"]


@source(".marker")
def marker(rows, path):
    header = "##x,y,z,radius,shape,name,comment, color_r,color_g,color_b"
    return [header, *(f"{x + 1}, {y + 1}, {z + 1}, 0, 1, {n}, , 255,0,0" for _, x, y, z, n in rows)]


@source(".csv")
def neuropal_id(rows, path):
    return [
        "Atlas Version,,Pixel Type,Max Pixel Value,,GFP Background,GFP Background S.D.",
        "1.200000,,uint16,4095,,12.000000,3.000000",
        "",
        "Z-Score Info,,Red Channel,Green Channel,Blue Channel,White Channel,,GFP Channel",
        "Mean,,1.0,2.0,3.0,4.0,,5.0",
        "S.D.,,1.0,2.0,3.0,4.0,,5.0",
        "",
        "User ID,User Confidence,Emphasized?,Auto ID,Auto Confidence,,"
        "Real X (um),Real Y (um),Real Z (um),,"
        "Z-Scored Red,Z-Scored Green,Z-Scored Blue,Z-Scored White,,"
        "Aligned X (um),Aligned Y (um),Aligned Z (um),,Aligned Red,Aligned Green,Aligned Blue,,",
        "ARTIFACT,1,0,,,,1,2,3,,0,0,0,0,,NaN,NaN,NaN,,0,0,0,,",
        *(
            f"{n}{'!' * (k == 1)},1,0,AIBL,0.5,,{x},{y},{z},,1.5,2.5,3.5,9,,0,0,0,,7,7,7,,"
            for k, x, y, z, n in rows
        ),
    ]


@source(".csv")
def wormid(rows, path):
    header = ",real_X,real_Y,real_Z,real_R,real_G,real_B,aligned_x,aligned_y,aligned_z,ID"
    lines = (f"{k - 1},{x},{y},{z},1.5,2.5,3.5,0,0,0,{n}" for k, x, y, z, n in rows)
    return [header, *(line.replace("VB2", "VB02") for line in lines)]


@source(".nwb")
def nwb(rows, path, by_letter=False):
    names = [name.replace("VB2", "VB02") for *_, name in rows]
    with h5py.File(path, "w") as file:
        table = file.create_group("processing/NeuroPAL/NeuroPALSegmentation/NeuroPALNeurons")
        fields = [(axis, "f8") for axis in ("x", "y", "z", "weight")]
        table["voxel_mask"] = np.array([(x, y, z, 1) for _, x, y, z, _ in rows], fields)
        table["voxel_mask_index"] = np.arange(1, len(rows) + 1)
        table["ID_labels"] = list("".join(names)) if by_letter else names
        if by_letter:
            table["ID_labels_index"] = np.cumsum([len(name) for name in names])
        file["general/optophysiology/NeuroPALImVol/grid_spacing"] = [0.5, 0.5, 0.5]


@source(".nwb")
def nwb_by_letter(rows, path):
    nwb(rows, path, by_letter=True)


@source("_Position.csv")
def imaris(rows, path):
    header = "Position X,Position Y,Position Z,Unit,Category,Collection,Time,ID,"
    lines = (f"{x},{y},{z},um,Spot,Position,1,{k}," for k, x, y, z, _ in rows)
    return [" ", "Position", " ==================== ", header, *lines]


@source(".csv")
def trackmate(rows, path):
    return [
        "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS",
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius",
        "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R",
        ",,,(quality),(micron),(micron),(micron),(sec),,(micron)",
        *(f"ID{k},{k},,9.5,{x},{y},{z},0.0,0,1.5" for k, x, y, z, _ in rows),
    ]


@source(".csv")
def fiji(rows, path):
    lines = (f"{k},12,80.5,{x},{y},{z},1" for k, x, y, z, _ in rows)
    return [" ,Area,Mean,X,Y,Z,Slice", *lines, "Mean,12,80.5,1,2,3,1", "SD,0,0,1,2,3,0"]


@source(".csv")
def fiji_slices(rows, path):
    return [" ,Label,X,Y,Slice", *(f"{k},stack.tif,{x},{y},{z + 1}" for k, x, y, z, _ in rows)]


@source(".csv")
def napari_points(rows, path):
    lines = (f"{k - 1},{z},{y},{x},{name}" for k, x, y, z, name in rows)
    return ["index,axis-0,axis-1,axis-2,name", *lines]


@source(".csv")
def regionprops(rows, path):
    lines = (f"{k},{z},{y},{x},1,2,3" for k, x, y, z, _ in rows)
    return ["label,centroid-0,centroid-1,centroid-2,bbox-0,bbox-1,bbox-2", *lines]


def cubes(rows):
    """A cube of 27 voxels at each nucleus."""
    centres = np.array([(z, y, x) for _, x, y, z, _ in rows]).astype(int)
    labels = np.zeros(centres.max(axis=0) + 3, np.uint16)
    for label, centre in enumerate(centres, start=1):
        labels[tuple(slice(at - 1, at + 2) for at in centre)] = label
    return labels


@source(".tif")
def label_tiff(rows, path):
    tifffile.imwrite(path, cubes(rows))


@source(".ano")
def linked_mask(rows, path):
    labels = cubes(rows)
    header = b"raw_image_stack_by_hpeng" + struct.pack(">cH4I", b"B", 2, *labels.shape[::-1], 1)
    path.with_name("mask.raw").write_bytes(header + labels.astype(">u2").tobytes())
    return ["MASKIMG=mask.raw"]


@pytest.mark.parametrize("tool", SOURCES)
def test_each_source_gives_the_worm(tool, worm, tmp_path):
    read = read_nuclei(SOURCES[tool](worm, tmp_path))
    np.testing.assert_array_equal(
        read.points, np.floor(worm.points) if tool in IMAGES else worm.points
    )
    assert read.names == (("",) * len(worm) if tool in NAMELESS else worm.names)
    assert len(set(read.ids)) == len(worm)


@pytest.mark.parametrize("tool", SOURCES)
def test_only_measured_colours_are_features(tool, worm, tmp_path):
    columns = read_nuclei(SOURCES[tool](worm, tmp_path)).columns
    colours = [columns[colour][0] for colour in COLOURS if colour in columns]
    assert colours == ([1.5, 2.5, 3.5] if tool in ("neuropal_id", "wormid") else [])


@pytest.mark.parametrize("tool", SOURCES)
def test_voxel_size_scales_only_inputs_in_voxels(tool, worm, tmp_path):
    read = read_nuclei(SOURCES[tool](worm, tmp_path), voxel_size=(0.2, 0.2, 1.5))
    lengths = tool in ("tabs", "neuropal_id", "wormid", "imaris", "trackmate")
    assert read.voxel_size == ((1, 1, 1) if lengths else (0.2, 0.2, 1.5))
    assert lengths == any("not applied" in note for note in read.notes)


@pytest.mark.parametrize("tool", SOURCES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tool, worm, tmp_path):
    path = SOURCES[tool](worm, tmp_path)
    whole = path.read_bytes()
    rng = np.random.default_rng(1)
    for _ in range(5 if path.suffix == ".nwb" else 25):  # Each NWB file takes a process.
        path.write_bytes(damaged(whole, rng))
        try:
            outcome = read_nuclei(path)
        except InputError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert len(outcome.splitlines()) == 1
        else:
            assert len(set(outcome.ids)) == len(outcome) > 0


def damaged(data, rng):
    pieces = [b",", b'"', b"\n", b";", b"\0", b"\xff", b"-", b"e999", b"nan", b"#", b"x", b"9" * 30]
    at, length = rng.integers(len(data)), rng.integers(1, 20)
    piece = pieces[rng.integers(len(pieces))]
    return [
        data[:at],
        data[:at] + data[at + length :],
        data[:at] + piece + data[at:],
        data[:at] + piece + data[at + len(piece) :],
        data[:at] + data[at:][:length] * 3 + data[at:],
    ][rng.integers(5)]


def test_an_nwb_file_on_which_hdf5_loops_for_ever_is_refused(worm, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "PATIENCE_SECONDS", 0.5)
    path = SOURCES["nwb"](worm, tmp_path)
    data = bytearray(path.read_bytes())
    first_text = data.index(b"GCOL") + 16
    data[first_text : first_text + 16] = bytes(16)  # An entry of no length, in the heap of texts.
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"nwb\.nwb: is damaged"):
        read_nuclei(path)


def test_an_nwb_file_cannot_have_another_file_read(worm, tmp_path):
    path = SOURCES["nwb"](worm, tmp_path)
    (tmp_path / "other").write_bytes(bytes(16))
    with h5py.File(path, "a") as file:
        elsewhere = [(str(tmp_path / "other"), 0, 16)]
        file.create_dataset("acquisition/NeuroPALImageRaw/data", [2] * 4, "u1", external=elsewhere)
    with pytest.raises(InputError, match="in another file"):
        read_nuclei(path)


def test_nwb_colours_come_from_the_stated_channels(worm, tmp_path):
    path = SOURCES["nwb"](worm, tmp_path)
    x, y, z = np.mgrid[:120, :36, :16]
    with h5py.File(path, "a") as file:
        file["acquisition/NeuroPALImageRaw/data"] = np.stack([z, 0 * x, y, x], axis=-1)
        file["acquisition/NeuroPALImageRaw/RGBW_channels"] = [3, 2, 0, 1]
    read = read_nuclei(path)
    assert read.voxel_size == (0.5, 0.5, 0.5)
    colours = np.column_stack([read.columns[colour] for colour in COLOURS])
    np.testing.assert_allclose(colours, worm.points, atol=0.2)


def test_a_folder_lists_each_worm_once(worm, tmp_path):
    for tool in ("linker", "label_tiff", "plain"):
        SOURCES[tool](worm, tmp_path)
    for name in ("label_tiff.names.csv", "~$open.xlsx", "._plain.csv", "notes.docx"):
        (tmp_path / name).write_text("x")
    assert [worm_stem(path) for path in worm_files(tmp_path)] == ["label_tiff", "linker", "plain"]
    assert worm_stem("sbp-1.2_S1.ano.ano.txt") == "sbp-1.2_S1"


@needs_data
def test_real_files_are_read_as_a_plain_split_reads_them():
    for path in [*sorted((DATA / "l1/test").iterdir())[::10], DATA / "l1/train/worm001_valid.apo"]:
        rows = [line.split(",") for line in path.read_text().splitlines() if line[0] != "#"]
        by_name = {row[2].strip(): [float(row[k]) for k in (5, 6, 4)] for row in rows}
        read = read_nuclei(path)
        assert (len(read), len(read.skipped)) == (558, len(rows) - 558)
        np.testing.assert_array_equal(read.points, [by_name[name] for name in read.names])


@needs_data
def test_a_real_worm_gets_the_same_names_from_each_source(tmp_path):
    from napari_gmfusion.pipeline import annotate, load_atlas

    real = read_nuclei(sorted((DATA / "l1/test").iterdir())[1])
    atlas, hidden = load_atlas("l1"), Nuclei(real.points)
    expected = annotate(hidden, atlas).names
    assert (
        np.mean([a.upper() == b.upper() for a, b in zip(expected, real.names, strict=True)]) > 0.9
    )
    for tool, save in SOURCES.items():
        read = read_nuclei(save(hidden, tmp_path))
        np.testing.assert_array_equal(read.points, real.points, tool)
        if tool in ("vano", "nwb", "label_tiff"):  # These bring sizes or a scale as well.
            assert annotate(read, atlas).names == expected, tool
