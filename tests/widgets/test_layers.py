"""Layers become nuclei with their scale, handedness and features, and nuclei become layers."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points
from scipy.spatial.distance import pdist

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.widgets.layers import images_under, layer_data, nuclei_from_layer

DATA = np.random.default_rng(0).uniform(1, 9, (5, 3))


def handedness(points):
    return np.sign(np.linalg.det(points[1:4] - points[0]))


def test_nuclei_survive_a_layer():
    nuclei = Nuclei(
        DATA,
        names=("NA", "", "hyp7", "F", "<b>"),
        ids=("7", "b", "007", "1.0", "9"),
        columns={
            "red": DATA[:, 0],
            "green": DATA[:, 1],
            "blue": np.arange(5),
            "note": np.array(list("abcde")),
        },
        voxel_size=(0.116, 0.116, 0.5),
        unit="voxel",
        notes=("a note",),
        skipped=({"id": "1", "name": "F1"},),
    )
    data, settings, _ = layer_data(nuclei)
    np.testing.assert_array_equal(data, DATA[:, ::-1])
    np.testing.assert_equal(vars(nuclei_from_layer(Points(data, **settings))), vars(nuclei))


@pytest.mark.parametrize(
    "settings",
    [{"scale": (2, 0.3, 0.4)}, {"scale": (-2, 1, 1)},
     {"scale": (2, -1, -1), "translate": (5, 6, 7)},
     {"scale": (2, 1, 3), "rotate": (10, 70, 130)}, {"affine": np.diag([1, -2, 3, 1])}],
)  # fmt: skip
def test_the_worm_has_the_shape_and_the_hand_that_napari_shows(settings):
    layer = Points(DATA, **settings)
    shown = np.array([layer.data_to_world(point) for point in DATA])[:, ::-1]
    nuclei = nuclei_from_layer(layer)
    np.testing.assert_array_equal(nuclei.points, DATA[:, ::-1])
    np.testing.assert_allclose(pdist(nuclei.positions), pdist(shown))
    assert handedness(nuclei.positions) == handedness(shown)


def test_axis_labels_say_which_axis_is_which():
    nuclei = nuclei_from_layer(Points(DATA, axis_labels=("x", "y", "z"), scale=(1, 2, 3)))
    np.testing.assert_array_equal(nuclei.points, DATA)
    assert nuclei.voxel_size == (1, 2, 3)
    labels = np.zeros((4, 5, 6), np.uint8)
    labels[1, 2, 3] = 1
    assert nuclei_from_layer(Labels(labels, axis_labels=("y", "z", "x"))).points.tolist() == [
        [3, 1, 2]
    ]


def test_a_point_added_in_napari_takes_no_name_or_id_from_another():
    data, settings, _ = layer_data(Nuclei(DATA, names=tuple("abcde")))
    layer = Points(data, **settings)
    layer.add([1, 1, 1])
    layer.selected_data = {0}
    layer.add([2, 2, 2])
    nuclei = nuclei_from_layer(layer)
    assert (nuclei.names, nuclei.ids) == ((*"abcde", "", ""), tuple("1234567"))


def test_time_points_and_2d_are_refused():
    movie = Points(np.column_stack([[0, 0, 1, 1, 1], DATA]), name="movie")
    with pytest.raises(InputError, match="movie: has several time points"):
        nuclei_from_layer(movie)
    np.testing.assert_array_equal(nuclei_from_layer(movie, frame=1).points, DATA[2:, ::-1])
    with pytest.raises(InputError, match="2D"):
        nuclei_from_layer(Points(DATA[:, :2]))


def test_a_labels_layer_is_measured_in_the_images_under_it():
    labels = np.zeros((4, 6, 9), np.int32)
    labels[1:3, 1:4, 0:3], labels[1:4, 2:5, 5:8] = 12, 5
    viewer, scale = ViewerModel(), (2, 0.5, 0.5)
    for name, gain in [("Red", 1), ("Green", 2), ("Blue", 3), ("GFP", 4)]:
        viewer.add_image(labels * gain, name=name, scale=scale)
    viewer.add_layer(Image(labels, name="another grid"))
    layer = viewer.add_labels(labels, scale=scale, features={"index": [12], "name": ["AVAL"]})
    nuclei = nuclei_from_layer(layer, images=images_under(viewer, layer))
    assert (nuclei.ids, nuclei.names, nuclei.voxel_size) == (
        ("5", "12"),
        ("", "AVAL"),
        (0.5, 0.5, 2),
    )
    assert nuclei.points.tolist() == [[6, 3, 2], [1, 2, 1.5]]
    assert {title: column.tolist() for title, column in nuclei.columns.items()} == {
        "volume": [27, 18],
        "red": [5, 12],
        "green": [10, 24],
        "blue": [15, 36],
        "mean_GFP": [20, 48],
    }
