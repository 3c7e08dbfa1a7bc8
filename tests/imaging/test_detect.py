"""Detection in simulated stains, against the centres that they were drawn from."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.measure import measure_labels
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.imaging.volume import is_segmentation
from napari_gmfusion.io import read_nuclei
from realdata import DATA, needs_data

VOXEL = Microscope().voxel_size


@pytest.fixture(scope="module")
def crowd():
    """Nuclei 1.6 wide and 1.5 apart, so that each presses on its neighbours."""
    centres = 1.5 * np.argwhere(np.ones((8, 3, 2))) + np.random.default_rng(0).normal(
        0, 0.1, (48, 3)
    )
    return render_stain(centres, radii=np.full(48, 0.8))


def f1(stain, centres, size, voxel=VOXEL):
    found = measure_labels(detect_nuclei(stain, voxel, size).labels, voxel, {}, "").positions
    distance = np.minimum(cdist(found, centres * voxel), 0.8)
    return 2 * (distance[linear_sum_assignment(distance)] < 0.8).sum() / sum(distance.shape)


@pytest.mark.parametrize("size", [1.3, 1.6, 1.9, None])
def test_touching_nuclei_are_told_apart_with_a_rough_size(crowd, size):
    assert ndimage.label(ndimage.gaussian_filter(crowd[0], 1) > 115)[1] == 1
    assert f1(*crowd, size) >= 0.95


def test_units_gain_and_a_sloping_background_do_not_matter(crowd):
    stain, centres = crowd
    labels = detect_nuclei(stain, VOXEL, 1.6).labels
    rescaled = detect_nuclei(stain / 4096 - 1, tuple(1000 * side for side in VOXEL), 1600).labels
    assert (labels == rescaled).mean() > 0.999
    assert f1(stain + np.linspace(0, 40, stain.shape[2]), centres, 1.6) >= 0.95


def test_a_crop_with_no_background_is_found_whole():
    centres = 2.0 * np.argwhere(np.ones((5, 5, 3)))
    stain, centres = render_stain(centres, radii=np.full(75, 0.8))
    found = detect_nuclei(stain[5:-5, 10:-10, 10:-10], VOXEL)
    assert (found.labels.max(), found.warnings) == (75, ())
    assert found.nucleus_size == pytest.approx(1.6, rel=0.2)


def hot_pixels(stain):
    return np.where(np.random.default_rng(0).random(stain.shape) < 3e-4, 4000, stain)


def padded(stain):
    return stain * (np.abs(np.arange(stain.shape[1]) - stain.shape[1] / 2) < 19)[:, None]


@pytest.mark.parametrize(
    "treat",
    [
        lambda stain: np.clip(stain.astype(int) - 108, 0, None),
        lambda stain: np.clip(ndimage.gaussian_filter(stain, 1.0, output=float) - 106, 0, None),
        hot_pixels,
        padded,
    ],
    ids=["subtracted", "smoothed and subtracted", "hot pixels", "padded"],
)
def test_what_was_done_to_a_stack_does_not_matter(crowd, treat):
    assert f1(treat(crowd[0]), crowd[1], None) >= 0.95


def test_a_speckled_glow_is_left_out_with_a_warning_but_lone_dim_nuclei_are_not():
    rng, spots = np.random.default_rng(0), np.zeros((24, 60, 200))
    spots[12, 10:60:10, 10:50:10] = 1
    spots[12, 10:60:10, 70] = 0.1
    glow = rng.integers([2, 2, 120], [22, 58, 198], (150, 3))
    spots[tuple(glow.T)] = np.exp(rng.uniform(np.log(0.005), np.log(0.15), 150))
    found = detect_nuclei(ndimage.gaussian_filter(spots, 1.5), (1, 1, 1), 6)
    assert len(np.unique(found.labels[..., :100])) - 1 == 25
    assert found.labels.max() <= 28
    assert "speckled glow" in found.warnings[0]


def test_a_doubtful_count_is_warned_of(crowd):
    stain = crowd[0]
    noisy = stain + np.random.default_rng(0).normal(0, 28, stain.shape)
    for image, size, words in [
        (stain, 4, "some may be merged"),
        (stain[..., :25], 1.6, "very few for one worm"),
        (noisy, 1.6, "dimmer ones are likely missing"),
    ]:
        assert words in " ".join(detect_nuclei(image, VOXEL, size).warnings)


@needs_data
@pytest.mark.parametrize(("name", "least"), [("ex2", 0.85), ("ex3", 0.72)])
def test_a_real_stain_with_its_background_subtracted(name, least):
    marked = read_nuclei(DATA / "stains" / f"{name}.csv").points
    found = read_nuclei(
        DATA / "stains" / f"{name}.tif", channel=1, voxel_size=(1, 1, 2), nucleus_size=5
    )
    far = cdist(found.positions, marked * [1, 1, 2]) >= 4
    assert 2 * (~far[linear_sum_assignment(far)]).sum() / sum(far.shape) >= least


def test_balls_without_noise_are_found_and_sized():
    z, y, x = np.ogrid[:30, :40, :90]
    stain = sum(
        (z - 15) ** 2 + (y - 20) ** 2 + (x - at) ** 2 <= r**2 for at, r in [(20, 5), (60, 8)]
    )
    stain = ndimage.gaussian_filter(stain.astype(float), 0.8)
    stain[0, 0, 0] = np.nan
    nuclei = measure_labels(detect_nuclei(stain, (1, 1, 1), 12).labels, (1, 1, 1), {}, "")
    np.testing.assert_allclose(nuclei.points, [[20, 20, 15], [60, 20, 15]], atol=0.2)
    np.testing.assert_allclose(nuclei.columns["volume"], [524, 2145], rtol=0.15)


@pytest.mark.parametrize(
    ("size", "spread", "cause"),
    [
        (1.6, 5, "no nuclei"),
        (1.6, 0, "no nuclei"),
        (None, 5, "no nuclei"),
        (0.1, 5, "same unit"),
        (50, 5, "same unit"),
    ],
)
def test_noise_or_a_size_in_the_wrong_unit_is_refused(size, spread, cause):
    noise = np.random.default_rng(0).normal(100, spread, (30, 60, 60))
    with pytest.raises(InputError, match=cause):
        detect_nuclei(noise, VOXEL, size)


def test_progress_rises_and_can_cancel(crowd):
    heard = []

    def report(stage, fraction):
        heard.append(fraction)
        if stage == "Outlining":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        detect_nuclei(crowd[0], VOXEL, 1.6, progress=report)
    assert heard == sorted(heard)
    assert len(set(heard)) > 5


def test_a_stain_is_told_from_a_segmentation(crowd):
    stain = crowd[0]
    assert is_segmentation(detect_nuclei(stain, VOXEL, 1.6).labels)
    smooth = ndimage.gaussian_filter(stain.astype(float), 2) - 106
    for image in (
        stain,
        np.where(stain > 115, stain, 0),
        np.clip(smooth / 3, 0, None).astype(np.uint8),
    ):
        assert not is_segmentation(image)


@needs_data
def test_a_stain_simulated_from_a_real_worm():
    worm = read_nuclei(sorted((DATA / "l1/test").iterdir())[0])
    assert f1(*render_stain(worm.points * 0.12), 1.6) >= 0.95
