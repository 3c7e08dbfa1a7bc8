"""Which review is open in a viewer: from layers to a review, and what closing leaves behind."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import LayerList
from napari.layers import Labels, Layer, Points
from napari.utils.events import Event
from napari.viewer import Viewer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, Settings, load_atlas, template_atlas
from napari_gmfusion.review import Review, load_review
from napari_gmfusion.review.autosave import Keeper
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import new_nuclei_layer
from napari_gmfusion.widgets.annotate.canvas.palette import Style
from napari_gmfusion.widgets.annotate.canvas.scene import Scene
from napari_gmfusion.widgets.annotate.canvas.stage import Stage, shows_image
from napari_gmfusion.widgets.annotate.chores import few_full_collections
from napari_gmfusion.widgets.annotate.coordinator import Coordinator
from napari_gmfusion.widgets.layers import axes_of, images_under, nuclei_from_layer
from napari_gmfusion.widgets.qt.listening import Listening


@dataclass
class Work:
    """A review, and what belongs with it for as long as its layer lives."""

    review: Review
    keeper: Keeper
    source: Layer | None = None
    template: Layer | None = None
    interrupted: bool = False
    """Whether it was open when the widget was closed."""


_WORK: WeakKeyDictionary[Layer, Work] = WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class Order:
    """What Annotate was pressed with."""

    worm: Layer
    atlas_source: str | None
    template: Layer | None
    settings: Settings
    voxel_size: tuple[float, float, float] | None = None


def work_on(layer: Layer | None) -> Work | None:
    return None if layer is None else _WORK.get(layer)


def _tidy(layers: LayerList, helpers: list[Layer], hidden: list[Layer]) -> None:
    for layer in list(layers):
        if layer in helpers:
            layers.remove(layer)
        elif layer in hidden:
            layer.visible = True


class Desk(QObject):
    opened = Signal()
    """Another review is open now, or none."""

    def __init__(self, viewer: Viewer, coordinator: Coordinator, style: Style) -> None:
        super().__init__(coordinator)
        self._viewer, self._coordinator, self._style = viewer, coordinator, style
        self.scene: Scene | None = None
        self._hidden: list[Layer] = []
        self._listening = Listening()
        self._repainted = False

    @property
    def source(self) -> Layer | None:
        return self.scene and self.scene.source

    @property
    def work(self) -> Work | None:
        return work_on(self.scene and self.scene.layer)

    def holds(self, layer: Layer | None) -> bool:
        """Whether a layer is the open worm's, as it came or as it is named."""
        return bool(self.scene and layer and layer in (self.scene.layer, self.scene.source))

    def turn_to(self, layer: Layer | None) -> None:
        """Go back to a worm that has been named, given by either of its layers."""
        for named in reversed(list(self._viewer.layers)):
            if (work := work_on(named)) and layer is not None and layer in (named, work.source):
                if not self.holds(layer):
                    self.resume(named)
                return

    def annotate(self, order: Order) -> None:
        """Read the layers and the atlas in the background, and then name the worm."""
        if work_on(order.worm) and not self.holds(order.worm):
            self.resume(order.worm)
        again = self._coordinator.review if self.holds(order.worm) else None
        layer = self.source or order.worm if again else order.worm
        read_worm = self._reader(layer, again.nuclei if again and not self._repainted else None)
        read_atlas = self._atlas_reader(order, again)
        voxel_size = order.voxel_size or axes_of(layer).voxel_size

        def task() -> Callable[[], None]:
            nuclei = replace(read_worm(), voxel_size=voxel_size)
            return partial(self._begin, order, again, nuclei, read_atlas())

        self._coordinator.prepare("Reading the nuclei", task)

    def _begin(self, order: Order, again: Review | None, nuclei: Nuclei, atlas: Atlas) -> None:
        how: dict[str, Any] = {"atlas_source": order.atlas_source or "", "settings": order.settings}
        template = order.template if atlas.template else None
        if again is None and order.worm in self._viewer.layers:
            self.open(Work(Review(nuclei, atlas, **how), Keeper(), order.worm, template))
        elif self.work is not None and self.work.review is again:
            self._repainted, self.work.template = False, template
            self._hide(template)
            self._coordinator.act(lambda review: review.restart(atlas, nuclei=nuclei, **how))

    def _atlas_reader(self, order: Order, again: Review | None) -> Callable[[], Atlas]:
        if order.atlas_source is not None:
            return partial(load_atlas, order.atlas_source)
        if order.template not in (None, order.worm):
            read_template = self._reader(order.template)
            return lambda: template_atlas(read_template())
        if again is not None and again.atlas.template is not None:
            return lambda: again.atlas
        raise InputError("Open a second worm, and choose it as the template.")

    def _reader(self, layer: Layer, known: Nuclei | None = None) -> Callable[[], Nuclei]:
        """For the background. An annotated layer gives its names as they now stand."""
        work = work_on(layer)
        if known is None and work is not None and work.review.state.annotation is not None:
            checked = work.review.labelling()
            columns = {**checked.nuclei.columns, "status": np.array(checked.status, dtype=str)}
            known = replace(checked.nuclei, names=checked.names, columns=columns)
        images = images_under(self._viewer, layer)
        return lambda: nuclei_from_layer(layer, images=images) if known is None else known

    def open_file(self, path: Path, *, recovered: bool = False) -> None:
        def task() -> Callable[[], None]:
            review = load_review(path)

            def begin() -> None:
                keeper = Keeper()
                if recovered:
                    keeper.adopt(path)
                self.open(Work(review, keeper))

            return begin

        self._coordinator.prepare("Opening", task)

    def open(self, work: Work) -> None:
        """Show a review on a layer of its own, in place of the open one."""
        source = work.source
        if source is not None and min(axes_of(source).places) < source.ndim - 3:
            # Its axes of space are not the last three, so no layer of ours can lie over it.
            source.visible, work.source = False, None
        layer = new_nuclei_layer(work.review.nuclei, work.source)
        _WORK[layer] = work
        self.resume(layer)

    def resume(self, layer: Points) -> None:
        work, viewer = _WORK[layer], self._viewer
        # Removing a layer and adding another would hold the window for half a second.
        marks = self.scene and self.scene.helpers.pop("marks", None)
        self._put_aside(work)
        self._listening.enter_context(few_full_collections())
        work.interrupted = False
        if work.source not in viewer.layers:
            work.source = None
        if layer not in viewer.layers:
            viewer.add_layer(layer)
        layer.visible = True
        viewer.layers.selection.active = layer
        if not shows_image(viewer):
            viewer.dims.ndisplay = 3
        self._listening.to(viewer.layers.events.removed, self._on_removed)
        if isinstance(work.source, Labels):
            for event in (work.source.events.paint, work.source.events.data):
                self._listening.to(event, self._on_repainted)
        else:
            self._hide(work.source)
        self._coordinator.open(work.review, work.keeper)
        stage = Stage(viewer, self._coordinator, work.review, self._style, layer)
        self.scene = Scene(stage, work.source, marks)
        self._hide(work.template)
        self.opened.emit()

    def resume_interrupted(self) -> None:
        for layer in list(self._viewer.layers):
            if (work := work_on(layer)) and work.interrupted:
                self.resume(layer)

    def close(self, *, interrupted: bool = False) -> None:
        """The layer of named nuclei stays, for use as it is or to go on with."""
        scene, self.scene = self.scene, None
        self._coordinator.close()
        self._listening.close()
        self._repainted = False
        if scene is None:
            return
        scene.leave()
        _WORK[scene.layer].interrupted = interrupted
        layers, helpers = self._viewer.layers, list(scene.helpers.values())
        hidden = [] if scene.layer in layers else list(self._hidden)
        # Not now: napari may be in the middle of removing layers itself.
        QTimer.singleShot(0, partial(_tidy, layers, helpers, hidden))
        self._hidden.clear()
        self.opened.emit()

    def _put_aside(self, successor: Work) -> None:
        """Make way for another worm. Those opened from files, one after another, do not pile up."""
        scene = self.scene
        self.close()
        if scene is not None and scene.source is None and successor.source is None:
            self._viewer.layers.remove(scene.layer)
        elif scene is not None:
            scene.layer.visible = False

    def _hide(self, layer: Layer | None) -> None:
        if layer is not None and layer.visible and not (self.scene and layer is self.scene.layer):
            layer.visible = False
            self._hidden.append(layer)

    def _on_repainted(self) -> None:
        self._repainted = True
        self._coordinator.said.emit("The segmentation has changed: annotate again to follow it.")

    def _on_removed(self, event: Event) -> None:
        if self.scene is not None and event.value is self.scene.layer:
            self.close()
