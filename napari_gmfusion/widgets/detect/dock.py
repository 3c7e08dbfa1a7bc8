"""The dock that calibrates an image and finds the nuclei in it."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image, Labels, Layer, Points
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from napari_gmfusion.errors import WARNING, InputError
from napari_gmfusion.imaging.detect import Detection, detect_nuclei
from napari_gmfusion.imaging.measure import label_ids
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.parameters import parameters
from napari_gmfusion.progress import Report
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.layers import (
    ORIGIN,
    axes_of,
    channel_name,
    images_under,
    lies_on,
    volume_of,
)
from napari_gmfusion.widgets.qt.docks import take_turns, tuck_behind
from napari_gmfusion.widgets.qt.fields import LayerChoice
from napari_gmfusion.widgets.qt.forms import DECIMALS, Form, field_for
from napari_gmfusion.widgets.qt.listening import Listening
from napari_gmfusion.widgets.qt.parts import GAP, button, emphasise, stack
from napari_gmfusion.widgets.qt.task_bar import TaskBar

_USUAL_SIZE = 2.0
"""Micrometres: between the nuclei of a young larva and those of an adult's neurons."""
_USUAL_VOXELS = 10.0


class DetectWidget(QWidget):
    """Turns an Image layer of a nuclear stain into a Labels layer, in the background."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self.viewer = napari_viewer
        take_turns(napari_viewer, self)
        self._stain: Image | None = None
        self._result: Labels | None = None
        self._build()
        listening, events = Listening(), self.viewer.layers.events
        for signal in (events.inserted, events.removed, events.renamed):
            listening.to(signal, self._on_layers)
        self.destroyed.connect(lambda: listening.close())
        self._on_layers()

    def _build(self) -> None:
        reading = parameters(ReadOptions)
        self.layer = LayerChoice(tooltip="The layer of the nuclear stain")
        self.voxel_size = field_for(reading["voxel_size"])
        self.nucleus_size = field_for(reading["nucleus_size"])
        self.propose = CheckBox(text="Find the diameter from the image", value=True)
        self.propose.tooltip = "<p>The diameter that is found is shown, and you can change it</p>"
        self.colours = {hue: LayerChoice("(none)", label=f"NeuroPAL {hue}") for hue in COLOURS}
        self.form = Form(self.voxel_size, self.propose, self.nucleus_size, *self.colours.values())
        # The whole width, since the layers of one image differ only at the end of their names.
        self._choice = Form(self.layer, labels=False)
        self.apply_button = button(
            "Apply voxel size", "Sets the scale of the layer and of the images under it"
        )
        self.detect_button, self.annotate_button = button("Detect nuclei"), button("Name them")
        emphasise(self.detect_button)
        self.annotate_button.hide()
        self.task = TaskBar()
        self._inputs = (
            self._choice.native,
            self.form.native,
            self.apply_button,
            self.detect_button,
        )
        stack(self, *self._inputs, self.task, self.annotate_button, margin=GAP).addStretch()

        self.layer.changed.connect(self._on_choice)
        self.nucleus_size.changed.connect(self._on_size)
        for choice in self.colours.values():
            choice.native.activated.connect(self._assign_colours)
        self.apply_button.clicked.connect(self.apply_voxel_size)
        self.detect_button.clicked.connect(self.detect)
        self.task.busy.connect(self._on_busy)
        self.annotate_button.clicked.connect(self._annotate)

    def _on_layers(self, _: object = None) -> None:
        layers = [
            layer
            for layer in self.viewer.layers
            if isinstance(layer, Image | Labels | Points) and HELPER not in layer.metadata
        ]
        if self._stain not in layers:
            self.task.cancel()
        if self._result not in layers:
            self._result = None
            self.annotate_button.hide()
        images = [layer for layer in layers if isinstance(layer, Image)]
        for colour, choice in self.colours.items():
            choice.offer(images, next((i for i in images if channel_name(i) == colour), None))
            choice.visible = len(images) >= len(COLOURS)
        before = self.layer.value
        keep = before in layers and (isinstance(before, Image) or not images)
        self.layer.offer(layers, before if keep else next(iter(images or layers), None))
        if not layers:
            self._on_choice()

    def _on_choice(self, _: object = None) -> None:
        layer = self.layer.value
        self.detect_button.setEnabled(False)
        self.apply_button.setEnabled(False)
        if layer is None:
            self.task.say("Open a 3D image of a nuclear stain.")
            return
        try:
            voxel_size = axes_of(layer).voxel_size
        except InputError as error:
            self.task.say("", str(error))
            return
        self.voxel_size.value = np.abs(voxel_size)
        usual = _USUAL_VOXELS if voxel_size == (1, 1, 1) else _USUAL_SIZE
        known = layer.metadata.get(ORIGIN, {}).get("nucleus_size")
        self.nucleus_size.value, self.propose.value = known or usual, known is None
        self.apply_button.setEnabled(True)
        self.detect_button.setEnabled(isinstance(layer, Image))
        ready = "This layer holds nuclei already: name them in Annotate nuclei."
        self.task.say("" if isinstance(layer, Image) else ready)

    def _on_size(self, _: object = None) -> None:
        self.propose.value = False

    def apply_voxel_size(self) -> None:
        """Scale the chosen layer, and with it the layers that lie on the same voxels."""
        layer = self.layer.value
        if layer is None:
            return
        axes = axes_of(layer)
        factors = np.array(self.voxel_size.value) / np.abs(axes.voxel_size)
        if np.allclose(np.round(np.abs(axes.voxel_size), DECIMALS), self.voxel_size.value, atol=0):
            return
        images = [image for image in images_under(self.viewer, layer) if lies_on(layer, image)]
        above = [o for o in self.layer.layers if any(lies_on(o, image) for image in images)]
        for one in {layer, *images, *above}:
            scale = np.array(one.scale)
            scale[list(axes.places)] *= factors
            one.scale = scale
            if not axes.calibrated:
                one.units = ["um" if n in axes.places else u for n, u in enumerate(one.units)]
        self.viewer.fit_to_view()

    def _assign_colours(self, _: object = None) -> None:
        """Name the chosen channels after their colours, under which they are then measured."""
        for image in self.colours["red"].layers:
            colour = next((c for c, box in self.colours.items() if box.value is image), None)
            origin = image.metadata.setdefault(ORIGIN, {})
            if colour:
                origin["channel"] = image.colormap = colour
            elif origin.get("channel") in COLOURS:
                del origin["channel"]

    def detect(self) -> None:
        """Start on the chosen image, at the time point on view."""
        stain = self.layer.value
        if not isinstance(stain, Image):
            return
        self.apply_voxel_size()
        axes, nucleus_size = axes_of(stain), None if self.propose.value else self.nucleus_size.value
        on_view = stain.world_to_data(self.viewer.dims.point)
        frame = next((round(on_view[axis]) for axis in axes.others(stain.ndim)), None)

        def task(report: Report) -> tuple[Detection, int]:
            volume = volume_of(stain, frame)
            found = detect_nuclei(volume, axes.voxel_size, nucleus_size, stain.name, report)
            return found, len(label_ids(found.labels, stain.name))

        self._stain = stain
        self.task.run("Reading the image", task, lambda found: self._add_labels(stain, *found))

    def _on_busy(self, busy: bool) -> None:
        self.annotate_button.setVisible(not busy and self._result is not None)
        for field in self._inputs:
            field.setEnabled(not busy)

    def _add_labels(self, stain: Image, found: Detection, count: int) -> None:
        # An earlier result may have been corrected by hand, so it is hidden and not replaced.
        if self._result is not None:
            self._result.visible = False
        self._result = self.viewer.add_layer(_labels_over(stain, found.labels))
        self.annotate_button.show()
        self._result.metadata[ORIGIN]["notes"] = [WARNING + line for line in found.warnings]
        with self.nucleus_size.changed.blocked():
            self.nucleus_size.value = found.nucleus_size
        news = f"Found {count} nuclei. Correct them with the Labels tools, or name them."
        self.task.say(news, "\n".join(found.warnings))

    def _annotate(self) -> None:
        from napari_gmfusion.widgets.annotate.dock import annotate_layer

        if self._result is not None:
            tuck_behind(self, annotate_layer(self.viewer, self._result))


def _labels_over(stain: Layer, labels: NDArray[Any]) -> Labels:
    """A layer of z, y, x labels that lies exactly on the image they were found in."""
    places = axes_of(stain).places
    spatial = sorted(places)
    data = labels.transpose(np.argsort(places[::-1]))
    affine = stain.affine.affine_matrix[np.ix_([*spatial, -1], [*spatial, -1])]
    return Labels(
        data,
        name=f"{stain.name} nuclei",
        scale=np.array(stain.scale)[spatial],
        translate=np.array(stain.translate)[spatial],
        rotate=np.array(stain.rotate)[np.ix_(spatial, spatial)],
        shear=stain.shear if stain.ndim == 3 else None,
        affine=affine,
        axis_labels=[stain.axis_labels[axis] for axis in spatial],
        units=[stain.units[axis] for axis in spatial],
        metadata={ORIGIN: {"source": stain.source.path}},
    )
