"""Tables and images meet in one conversion, and the image is evidence of a table's unit."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from labfiles import FIRST_COLOURS, IN_STACK, INPUTS, LENGTHS, SIZE, STACK, VOXELS
from napari_gmfusion.errors import InputError, warnings_in
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.io import AmbiguousInputError, as_labelling, read_nuclei, write_labelling
from napari_gmfusion.nuclei import COLOURS


@pytest.fixture
def table(tmp_path):
    def save(points, unit=""):
        header = ",".join(axis + unit for axis in "xyz")
        np.savetxt(tmp_path / "worm.csv", points, "%.10g", ",", header=header, comments="")
        return tmp_path / "worm.csv"

    return save


def first_colours(nuclei):
    return [nuclei.columns[colour][0] for colour in COLOURS]


@pytest.mark.parametrize(
    ("points", "unit", "options"),
    [
        (VOXELS, "", {}),
        (VOXELS, " (px)", {}),
        (LENGTHS, " [µm]", {}),
        (LENGTHS, " (Âµm)", {}),
        (LENGTHS, "_um", {"voxel_size": SIZE}),
        (LENGTHS * 1000, " (nanometers)", {}),
        (LENGTHS / 1000, " (mm)", {}),
        (LENGTHS, "", {"unit": "um"}),
        (LENGTHS * 1000, " (px)", {"unit": "nm"}),
        (VOXELS * (0.25, 0.25, 1), "", {}),
    ],
)
def test_any_unit_gives_the_same_worm_and_colours(table, tmp_path, points, unit, options):
    options = IN_STACK | options
    read = read_nuclei(table(points, unit), **options)
    np.testing.assert_allclose(read.points, points)
    np.testing.assert_allclose(read.positions, LENGTHS)
    np.testing.assert_allclose(first_colours(read), FIRST_COLOURS, atol=1)
    for name in ("out.tif", "out.apo", "out.xlsx"):
        write_labelling(as_labelling(read), tmp_path / name, **options)
        np.testing.assert_allclose(read_nuclei(tmp_path / name).positions, LENGTHS)
    labels = tifffile.imread(tmp_path / "out.tif")
    assert labels[tuple(VOXELS.T[::-1])].tolist() == list(range(1, 13))
    np.testing.assert_allclose(read_nuclei(tmp_path / "out.apo").points, VOXELS)


@pytest.mark.parametrize(
    ("points", "unit", "cause"),
    [
        (LENGTHS, "", "as voxels, .* background .* as µm they fit it.*--unit um"),
        (VOXELS, " (um)", "as µm, .* as voxels they fit it.*--unit voxel"),
        (VOXELS + np.array([9, 10, 0]), "", "on the background of stack.tif"),
        (LENGTHS + 500, " (um)", "mostly outside"),
    ],
)
def test_nuclei_on_the_background_stop_the_run(table, points, unit, cause):
    with pytest.raises(InputError, match=cause):
        read_nuclei(table(points, unit), **IN_STACK)


def test_the_users_word_overrules_the_image_with_a_warning(table):
    read = read_nuclei(table(LENGTHS), unit="voxel", **IN_STACK)
    assert "background" in warnings_in(read.notes)[0]


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda points, last: points, ""),
        (lambda points, last: np.floor(points), ""),
        (lambda points, last: points + 1, "count from 1"),
        (lambda points, last: points + np.array([0, 0, 1]), "count planes from 1"),
        (lambda points, last: np.where([0, 1, 0], last - points, points), "are flipped in y"),
        (lambda points, last: np.where([0, 0, 1], last - points, points), "are flipped in z"),
    ],
)
def test_a_slip_that_leaves_the_nuclei_in_the_body_is_named(table, tmp_path, slip, words):
    centres = np.random.default_rng(0).normal(1.7 * np.argwhere(np.ones((8, 3, 3))), 0.3)
    stain, points = render_stain(centres, microscope=Microscope(voxel_size=(0.3, 0.3, 0.6)))
    tifffile.imwrite(tmp_path / "stain.tif", stain)
    path = table(slip(points, np.array(stain.shape[::-1]) - 1))
    found = warnings_in(read_nuclei(path, image=tmp_path / "stain.tif", unit="voxel").notes)
    assert [f"coordinates {words}," in line for line in found] == [True] * bool(words)


def test_a_reporter_that_lights_one_nucleus_is_no_background(table, tmp_path):
    image = np.random.default_rng(0).poisson(10, (15, 50, 120)).astype(np.uint16)
    image[2:5, 10:19, 8:17] += 500
    tifffile.imwrite(tmp_path / "gfp.tif", image)
    means = read_nuclei(table(VOXELS), image=tmp_path / "gfp.tif").columns["mean_intensity"]
    assert means[0] > 10 * means[1:].max()
    with pytest.raises(AmbiguousInputError, match=r"states no voxel size.*--voxel-size"):
        read_nuclei(table(LENGTHS, " (um)"), image=tmp_path / "gfp.tif")


def test_neuropal_ids_lengths_start_one_voxel_from_zero():
    read = read_nuclei(INPUTS / "neuropal_id_low_confidence.csv", **IN_STACK)
    np.testing.assert_allclose(first_colours(read), FIRST_COLOURS, atol=1)


def test_a_tables_frame_is_measured_in_its_own_frame_of_a_movie(saved, tmp_path):
    stack = tifffile.imread(STACK)[:, 0]
    movie, metadata = tmp_path / "movie.tif", {"axes": "TZYX"}
    tifffile.imwrite(movie, np.stack([stack, 2 * stack, 3 * stack]), imagej=True, metadata=metadata)
    for first in (0, 1):
        rows = [f"{x},{y},{z},{first + t}" for t in range(3) for x, y, z in VOXELS]
        path = saved("\n".join(["x,y,z,frame", *rows]))
        read = read_nuclei(path, image=movie, frame=first + 1, voxel_size=SIZE)
        assert read.columns["mean_intensity"][0] == pytest.approx(2 * FIRST_COLOURS[0], abs=1)


def imagej(unit, step):
    metadata = {"axes": "ZYX", "unit": unit, "spacing": 4 * step}
    return {"imagej": True, "resolution": (1 / step, 1 / step), "metadata": metadata}


def ome(unit, step):
    sizes = {
        f"PhysicalSize{a}": side for a, side in zip("XYZ", (step, step, 4 * step), strict=True)
    }
    return {"ome": True, "metadata": {"axes": "ZYX", **sizes, **{f"{s}Unit": unit for s in sizes}}}


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        *(
            (imagej(*size), "")
            for size in [("nm", 500), ("mm", 5e-4), ("cm", 5e-5), ("pixel", 0.5)]
        ),
        *((imagej(unit, 0.5), "") for unit in ("microns", "\\u00B5m", "\\u03BCm", "Micrometer")),
        (imagej("inch", 0.5 / 25_400), ""),
        *((ome(*size), "") for size in [("Å", 5000), ("m", 5e-7), ("pm", 5e5)]),
        (imagej("inch", 1 / 72), "no microscope's"),
        (imagej("cubit", 0.5), "'cubit' is not known"),
        ({"resolution": (72, 72), "resolutionunit": "INCH"}, "no microscope's"),
        ({"resolution": (2e4, 2e4), "resolutionunit": "CENTIMETER"}, "0.5 x 0.5, but no distance"),
    ],
)
def test_every_unit_of_a_tiff_is_understood_or_noted(tmp_path, settings, note):
    labels = np.zeros((9, 9, 9), np.uint16)
    labels[1:4, 1:4, 1:4] = 1
    tifffile.imwrite(tmp_path / "worm.tif", labels, **settings)
    read = read_nuclei(tmp_path / "worm.tif")
    assert read.voxel_size == pytest.approx((1, 1, 1) if note else (0.5, 0.5, 2), rel=1e-5)
    assert note in read.notes[0] if note else not read.notes


def test_a_unit_is_one_of_three(worm):
    with pytest.raises(InputError, match="a unit is"):
        replace(worm, unit="cubit")
