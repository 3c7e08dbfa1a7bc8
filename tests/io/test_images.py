"""Segmentations and stains, as microscopes and segmenters save them."""

import numpy as np
import pytest
import tifffile
from skimage.measure import regionprops_table

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.io import AmbiguousInputError, read_nuclei

SIZE = (0.25, 0.5, 2.0)
IMAGEJ = {"imagej": True, "resolution": (4, 2)}


@pytest.fixture
def labels():
    labels = np.zeros((10, 12, 30), np.uint16)
    labels[1:4, 2:6, 3:9], labels[5:9, 6:11, 20:25], labels[2:4, 2:5, 9:14] = 40, 7, 1000
    return labels


@pytest.fixture
def tiff(tmp_path):
    def save(data, name="worm.tif", **settings):
        tifffile.imwrite(tmp_path / name, data, **{"photometric": "minisblack", **settings})
        return tmp_path / name

    return save


def test_a_segmentation_is_measured_as_scikit_image_measures_it(labels, tiff):
    image = np.random.default_rng(0).integers(0, 999, (10, 4, 12, 30), np.uint16)
    stack = tiff(
        image, "image.tif", **IMAGEJ, metadata={"axes": "ZCYX", "spacing": 2, "unit": "um"}
    )
    read = read_nuclei(tiff(labels), image=stack, colours=(3, 1, 4))
    wanted = ["label", "centroid", "area", "intensity_mean"]
    truth = regionprops_table(labels, np.moveaxis(image, 1, -1), wanted)
    assert (read.ids, read.voxel_size) == (("7", "40", "1000"), SIZE)
    np.testing.assert_allclose(read.points.T, [truth[f"centroid-{axis}"] for axis in (2, 1, 0)])
    np.testing.assert_array_equal(read.columns["volume"], truth["area"])
    for channel, title in enumerate(["green", "mean_channel_2", "red", "blue"]):
        np.testing.assert_allclose(
            read.columns[title], truth[f"intensity_mean-{channel}"], atol=1e-4
        )


def test_a_table_is_measured_in_an_image(labels, tiff, saved):
    path = saved("x,y,z\n22,8,7\n21,8,7\n99,0,0\n")
    read = read_nuclei(path, image=tiff(labels))
    np.testing.assert_array_equal(read.columns["mean_intensity"], [7, 7, np.nan])
    assert "not measured: 1" in read.notes[0]


OME = {"axes": "ZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2000}


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({**IMAGEJ, "metadata": {"axes": "ZYX", "spacing": 2.0, "unit": "micron"}}, SIZE),
        ({**IMAGEJ, "metadata": {"axes": "ZYX", "unit": "\\u00B5m"}}, (0.25, 0.5, 1)),
        ({"ome": True, "metadata": {**OME, "PhysicalSizeZUnit": "nm"}}, SIZE),
        ({"imagej": True}, (1, 1, 1)),
        ({"resolution": (300, 300), "metadata": None, "compression": "zlib"}, (1, 1, 1)),
        ({"bigtiff": True, "byteorder": ">"}, (1, 1, 1)),
    ],
)
def test_voxel_size_comes_from_the_file_unless_given(labels, tiff, settings, size):
    path = tiff(labels, **settings)
    read = read_nuclei(path)
    assert (read.voxel_size, read.points[0].tolist()) == (size, [22, 8, 6.5])
    assert any("--voxel-size" in note for note in read.notes) == (size == (1, 1, 1))
    assert read_nuclei(path, voxel_size=(3, 2, 1)).voxel_size == (3, 2, 1)


def test_labels_may_be_floats_or_come_plane_by_plane(labels, tiff):
    assert read_nuclei(tiff(labels.astype(np.float32))).ids == ("7", "40", "1000")
    for plane in labels:
        path = tiff(plane, "planes.tif", append=True)
    assert read_nuclei(path).ids == ("7", "40", "1000")


def test_a_binary_mask_is_split_into_its_parts(labels, tiff):
    read = read_nuclei(tiff(np.uint8(255) * (labels > 0)))
    assert len(read) == 2
    assert "connected part" in read.notes[-1]


def test_a_movie_is_parsed_once_until_it_is_written_again(labels, tiff, monkeypatch):
    def movie(*factors):
        return tiff(np.stack([factor * labels for factor in factors]), metadata={"axes": "TZYX"})

    path = movie(1, 2)
    assert read_nuclei(path, frame=1).ids[0] == "7"
    with monkeypatch.context() as patch:
        patch.setattr("napari_gmfusion.io.images.tiff.TiffFile", None)
        assert read_nuclei(path, frame=2).ids[0] == "14"
    assert read_nuclei(movie(3, 4, 5), frame=2).ids[0] == "28"


def test_time_points_and_unknown_axes_are_questions(labels, tiff):
    movie = np.stack([labels, 2 * labels])
    with pytest.raises(AmbiguousInputError, match=r"2 time points.*--frame"):
        read_nuclei(tiff(movie, imagej=True, metadata={"axes": "TZYX"}))
    with pytest.raises(AmbiguousInputError, match="--axes"):
        read_nuclei(tiff(movie))
    assert read_nuclei(tiff(movie), axes="tzyx", frame=2).ids == ("14", "80", "2000")
    assert read_nuclei(tiff(labels.T), axes="xyz").points[0].tolist() == [22, 8, 6.5]


def test_bad_images_are_refused(labels, tiff, saved):
    whole = tiff(labels, imagej=True, metadata={"axes": "ZYX"}).read_bytes()
    cases = [
        (tiff(labels[2], "flat.tif"), {}, "2D"),
        (tiff(np.ones((9, 9, 3), np.uint8), "photo.tif", photometric="rgb"), {}, "2D"),
        (tiff(0 * labels, "blank.tif"), {}, "empty"),
        (tiff(labels / 3, "thirds.tif"), {"kind": "labels"}, "whole numbers"),
        (tiff(labels, "a.tif"), {"image": tiff(labels[1:], "b.tif")}, "its image has 30 x 12 x 9"),
        (saved(whole[: len(whole) // 2], "half.tif"), {}, "cut short"),
    ]
    for path, options, cause in cases:
        with pytest.raises(InputError, match=f"^{path.name}: .*{cause}"):
            read_nuclei(path, **options)


def test_a_huge_image_is_refused_before_it_is_read(tiff):
    path = tiff(None, shape=(11, 10_000, 10_000), dtype=np.uint8)  # Sparse on disk.
    with pytest.raises(InputError, match="over the limit of 1,000,000,000 voxels"):
        read_nuclei(path)


def test_a_stain_needs_its_channel_and_tells_what_it_assumed(worm, tiff):
    stain, centres = render_stain(worm.points * 0.3)
    data = np.stack([stain // 2, stain], axis=1)
    path = tiff(data, imagej=True, metadata={"axes": "ZCYX"})
    options = {"voxel_size": Microscope().voxel_size}
    with pytest.raises(AmbiguousInputError, match="--channel"):
        read_nuclei(path, **options)
    read = read_nuclei(path, channel=2, **options)
    assert "--nucleus-size" in read.notes[0]
    np.testing.assert_allclose(read.points, centres[np.argsort(centres[:, 0])], atol=2)
    np.testing.assert_allclose(
        read.columns["mean_channel_2"], 2 * read.columns["mean_channel_1"], atol=1
    )


def test_a_nucleus_size_parts_the_nuclei_that_touch_in_a_binary_mask(tiff):
    z, y, x = np.ogrid[:30, :30, :50]
    path = tiff(((z - 15) ** 2 + (y - 15) ** 2 + (abs(x - 25) - 5) ** 2 <= 36).astype(np.uint8))
    assert len(read_nuclei(path)) == 1
    np.testing.assert_allclose(read_nuclei(path, nucleus_size=12).points[:, 0], [20, 30], atol=1)
