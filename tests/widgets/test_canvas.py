"""The anatomy and the atlas on the canvas, judged by where vispy really draws the nuclei."""

from dataclasses import replace

import numpy as np
import pytest

from napari_gmfusion.pipeline import load_atlas, simulate_worm
from napari_gmfusion.review import Review
from napari_gmfusion.review.anatomy import axes_of_atlas
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas.compass import seen_from
from napari_gmfusion.widgets.annotate.dock import VIEW, open_review
from napari_gmfusion.widgets.layers import face_colours
from toyworms import toy_atlas, toy_worm

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning")


@pytest.fixture
def toy(user):
    open_review(user.viewer, Review(replace(toy_worm(1), names=()), toy_atlas()))
    user.wait()


def test_a_mirrored_head_is_shown_by_its_anatomy_and_beside_the_atlas(user):
    atlas = load_atlas("neuropal-head")
    worm = simulate_worm(atlas, seed=3)
    worm = replace(worm, points=worm.points * [1, 1, -1])
    open_review(user.viewer, Review(replace(worm, names=()), atlas, atlas_source="neuropal-head"))
    user.wait()
    framing, flow = user.framing, user.widget.flow
    assert user.layer.face_color[:, :3] == pytest.approx(face_colours(worm), abs=1e-6)

    def on_screen(*pairs):
        """The mean step from the first of each pair to the second, to the right and downwards."""
        pixels = dict(zip(worm.names, user.pixels(user.layer, user.layer.data), strict=True))
        steps = [pixels[b] - pixels[a] for a, b in pairs if a in pixels and b in pixels]
        step = np.mean(steps, axis=0)
        return tuple(np.round(step / np.abs(step).max()))

    forwards = [(f"ADA{side}", f"IL2{side}") for side in "LR"]
    upwards = [(f"{c}V{side}", f"{c}D{side}") for c in ("IL2", "IL1", "OLQ") for side in "LR"]
    leftwards = [(f"{c}R", f"{c}L") for c in ("ASH", "AWC", "AVA", "ASE", "AIB")]
    assert (on_screen(*forwards), on_screen(*upwards)) == ((-1, 0), (0, -1))
    assert seen_from(framing.body_axes(None), framing.view.axes) == "from the right · dorsal ↑"
    user.press("T")
    assert (on_screen(*forwards), on_screen(*leftwards)) == ((-1, 0), (0, 1))
    user.push(user.bar.buttons["G"])
    assert (on_screen(*upwards), on_screen(*leftwards)) == ((0, -1), (1, 0))

    # Each name on offer has a spread in view, and its cell is in the atlas's panel.
    user.press("F")
    user.press("Return")
    question = commands.choices(flow)
    offered = {name for each in question.arrangements[:2] for name in each.names} - {""}
    main, atlas_panel, *_ = user.pictures
    assert offered <= {caption.text for caption, _ in atlas_panel.written}
    assert all(any(name in text for text in user.captions()) for name in offered)
    assert len(main.spreads) >= len(offered)
    pixels = main.view.pixels(np.array([spread.place for spread in main.spreads]))
    assert ((pixels > 0) & (pixels < [main.view.size[0], atlas_panel.view.corner[1]])).all()

    flow.show_preview(question.names(1))
    main, atlas_panel, worm_panel, _ = user.pictures
    written = {(tuple(caption.place), caption.text) for caption, _ in main.written}
    faces = {(tuple(ball.place), ball.text) for ball in main.balls}
    for nucleus, name in question.names(1).items():
        place = tuple(framing.geometry.nuclei[user.review.state.rows[nucleus]])
        if name != (now := user.review.name_of(nucleus)):
            said = "" if (place, nucleus) in faces else f"{nucleus} · "
            assert (place, f"{said}{now or 'no name'} → {name or 'no name'}") in written
    landmarks = [
        [caption.text for caption in panel.captions if not caption.urgent]
        for panel in (atlas_panel, worm_panel)
    ]
    assert landmarks[0] == landmarks[1] != []
    assert not user.review.decisions


def test_marks_lie_on_their_nuclei_however_napari_is_set(user, toy):
    viewer, camera = user.viewer, user.viewer.scene.camera
    viewer.add_image(np.zeros((2, 2, 2)), visible=False)
    viewer.layers.move(1, 0)
    settings = [
        (camera, "perspective", 40),
        (camera, "orientation", ("towards", "up", "right")),
        (viewer.dims, "order", (2, 0, 1)),
        (viewer.dims, "ndisplay", 2),
        (camera, "orientation", ("away", "down", "left")),
        (viewer.layers[0], "visible", True),
        (viewer.canvas.grid, "enabled", True),
    ]
    usual = [(model, key, getattr(model, key)) for model, key, _ in settings]
    try:
        for model, key, value in settings:
            setattr(model, key, value)
            user.wait()
            drawn, view = user.pixels(user.layer, user.layer.data), user.pictures[0].view
            assert view.pixels(user.layer.data) + view.corner == pytest.approx(drawn, abs=2), key
    finally:
        for model, key, value in reversed(usual):
            setattr(model, key, value)


def test_the_user_gives_the_axes_and_straightens(user, toy):
    framing, camera, view_tab = user.framing, user.viewer.scene.camera, user.widget.view
    assert framing.body_axes(None) is None
    camera.angles = (20, 50, 70)
    user.wait()
    assert not user.bar.buttons["F"].isChecked()
    stated = framing.view.axes
    user.widget.tabs.setCurrentIndex(VIEW)
    try:
        user.push(view_tab.right_near)
        user.press("T")
        assert seen_from(framing.body_axes(None), framing.view.axes) == "from below · left ↓"
        user.press("F")
        assert framing.view.axes == pytest.approx(stated, abs=1e-3)
        user.push(view_tab.reset_axes)
        assert framing.body_axes(None) is None
    finally:
        axes_of_atlas.cache_clear()

    data = user.layer.data.copy()
    user.press("L")
    assert (user.pictures[0].veil, np.array_equal(user.layer.data, data)) == (1, True)
    user.click_place(framing.geometry.nuclei[row := user.uncrowded(user.layer)[0]])
    assert user.selected == str(row + 1)
    user.layer.mode = "add"  # points are added where the nuclei really are
    user.wait()
    assert not user.bar.buttons["L"].isChecked()
