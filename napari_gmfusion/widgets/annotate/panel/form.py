"""What to name, and by what: an atlas or another worm."""

from pathlib import Path

from napari.layers import Labels, Layer, Points
from napari.viewer import Viewer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QFrame, QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.pipeline import SHIPPED_ATLASES
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import NAME_ENDING
from napari_gmfusion.widgets.layers import channel_name, images_under, nuclei_from_layer
from napari_gmfusion.widgets.qt.parts import (
    button,
    emphasise,
    narrow_combo,
    plain_label,
    stack,
    tint,
)

LARVA, HEAD = "l1", "neuropal-head"
ATLAS_TITLES = {LARVA: "Atlas: L1 larva", HEAD: "Atlas: NeuroPAL head"}
OTHER_WORM, FROM_FILE = "Another worm", "Atlas from a file…"


def given_names(layer: Layer | None) -> tuple[str, ...]:
    """A segmentation's are taken from its table, since measuring it is slow."""
    if isinstance(layer, Labels):
        return tuple(layer.features["name"].fillna("")) if "name" in layer.features else ()
    try:
        return nuclei_from_layer(layer).names if isinstance(layer, Points) else ()
    except InputError:
        return ()


def has_colours(viewer: Viewer, layer: Layer) -> bool:
    """Whether NeuroPAL's three colours are in a layer's table, or in the images under it."""
    channels = map(channel_name, images_under(viewer, layer))
    return set(COLOURS) <= {str(title).lower() for title in (*layer.features, *channels)}


class LayerChoice(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.layers: list[Layer] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)

    @property
    def layer(self) -> Layer | None:
        return self.layers[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, layer: Layer | None) -> None:
        if layer in self.layers:
            self.setCurrentIndex(self.layers.index(layer))

    def offer(self, layers: list[Layer]) -> None:
        """Keep the choice, or if that is gone take the topmost."""
        before = self.layer
        self.blockSignals(True)
        self.layers = layers
        self.clear()
        self.addItems([layer.name for layer in layers])
        otherwise = -1 if self.placeholderText() else len(layers) - 1
        self.setCurrentIndex(layers.index(before) if before in layers else otherwise)
        self.blockSignals(False)
        if self.layer is not before:
            self.currentIndexChanged.emit(self.currentIndex())


class Form(QWidget):
    worm_chosen = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.worm, self.template = LayerChoice(), LayerChoice()
        self.worm.setToolTip("A Points layer of nuclei, or a Labels layer of their segments")
        self.template.setToolTip("The worm whose names carry over. With no names you get pairs.")
        self.reference = narrow_combo()
        for name in SHIPPED_ATLASES:
            self.reference.addItem(ATLAS_TITLES.get(name, name), name)
        self.reference.addItems([OTHER_WORM, FROM_FILE])
        self._last_reference = 0
        self._suggestion: str | None = LARVA
        """The atlas that the form chose by itself, or None once a person has chosen."""
        self.empty = plain_label(
            "Drop a file of nuclei or a segmentation on napari,"
            " or try File > Open Sample > GM Fusion."
        )
        tint(self.empty, palette.SKY)
        self.offer, self.offer_text = QFrame(), plain_label()
        self.ignore_names = QCheckBox("Ignore them, and compare afterwards")
        stack(self.offer, self.offer_text, self.ignore_names)
        tint(self.offer, palette.SKY)
        self.offer.hide()
        self.annotate = button("Annotate")
        emphasise(self.annotate)

        fields = QWidget()
        self._fields = QFormLayout(fields)
        self._fields.setContentsMargins(0, 0, 0, 0)
        self._fields.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._fields.addRow("Worm", self.worm)
        self._fields.addRow("Name by", self.reference)
        self._fields.addRow("Template", self.template)
        stack(self, self.empty, fields, self.offer, self.annotate)
        self.worm.currentIndexChanged.connect(self._on_worm)
        self.reference.currentIndexChanged.connect(self._on_reference)
        self.reference.activated.connect(self._on_reference_picked)
        self._on_reference()

    @property
    def atlas_source(self) -> str | None:
        """The shipped name or the path, or None for another worm."""
        return self.reference.currentData()

    def welcome(self, layer: Layer) -> None:
        """A new layer is most likely the next worm."""
        if layer in self.worm.layers and self.template.layer is None:
            self.choose_template(layer)
        self.worm.choose(layer)
        self._let_names_be_the_template()

    def choose_template(self, layer: Layer | None) -> None:
        """None stands for the template that came with saved work."""
        known = layer in self.template.layers
        self.template.setPlaceholderText("" if known else "The one in use")
        self.template.setCurrentIndex(self.template.layers.index(layer) if known else -1)

    def choose_atlas(self, source: str | None) -> None:
        if source is None:
            self.reference.setCurrentText(OTHER_WORM)
            return
        if self.reference.findData(source) < 0:
            place = self.reference.findText(OTHER_WORM)
            self.reference.insertItem(place, f"Atlas: {Path(source).name}", source)
        self.reference.setCurrentIndex(self.reference.findData(source))

    def do_without_template(self) -> None:
        """Go back to an atlas if there is no other worm to match."""
        if self.atlas_source is None and self.template.layer in (None, self.worm.layer):
            self._suggestion = LARVA
            self.choose_atlas(LARVA)
            self._suggest_atlas()

    def list_layers(self) -> None:
        layers = [
            layer
            for layer in self._viewer.layers
            if isinstance(layer, Points | Labels) and HELPER not in layer.metadata
        ]
        self.template.offer(layers)
        self.worm.offer(layers)
        self.empty.setVisible(not layers)
        self.annotate.setEnabled(bool(layers))

    def offer_to_ignore(self, named: int, total: int) -> None:
        """A fully named worm leaves nothing to find, so there the offer is taken in advance."""
        self.offer.setVisible(named > 0)
        self.ignore_names.setChecked(named == total > 0)
        self.offer_text.setText(
            f"All {total} nuclei have names already."
            if named == total
            else f"{named} of {total} nuclei have names. They are kept, or:"
        )

    def show_as_repeat(self, again: bool) -> None:
        self.annotate.setText("Annotate again" if again else "Annotate")
        self.annotate.setToolTip("Your decisions are kept" if again else "")
        emphasise(self.annotate, not again)

    def _on_worm(self) -> None:
        self._suggest_atlas()
        self._avoid_self_match()
        self.worm_chosen.emit()

    def _suggest_atlas(self) -> None:
        worm = self.worm.layer
        if worm is not None and self._suggestion and self._suggestion == self.atlas_source:
            self._suggestion = HEAD if has_colours(self._viewer, worm) else LARVA
            self.choose_atlas(self._suggestion)

    def _on_reference_picked(self) -> None:
        self._suggestion = None
        self._let_names_be_the_template()

    def _on_reference(self) -> None:
        if self.reference.currentText() == FROM_FILE:
            self.reference.setCurrentIndex(self._last_reference)
            path, _ = QFileDialog.getOpenFileName(self, "Open an atlas", "", "Atlas (*.npz)")
            if path:
                self.choose_atlas(path)
        self._last_reference = self.reference.currentIndex()
        paired = self.atlas_source is None
        self.template.setVisible(paired)
        self._fields.labelForField(self.template).setVisible(paired)
        self._avoid_self_match()

    def _avoid_self_match(self) -> None:
        worm = self.worm.layer
        if worm is not None and self.template.layer == worm:
            same = (worm.name, worm.name + NAME_ENDING, worm.name.removesuffix(NAME_ENDING))
            others = [layer for layer in self.template.layers if layer.name not in same]
            self.template.choose(others[-1] if others else None)

    def _let_names_be_the_template(self) -> None:
        """Of a named and an unnamed worm, whichever was opened last, the unnamed needs naming."""
        worm, template = self.worm.layer, self.template.layer
        paired = self.atlas_source is None and template is not None
        if paired and any(given_names(worm)) and not any(given_names(template)):
            self.worm.choose(template)
            self.template.choose(worm)
