"""What to name, and by what: an atlas or another worm."""

from pathlib import Path

from napari.layers import Labels, Layer, Points
from napari.viewer import Viewer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QFrame, QWidget

from napari_gmfusion.pipeline import SHIPPED_ATLASES
from napari_gmfusion.widgets.panel.parts import (
    button,
    emphasise,
    narrow_combo,
    plain_label,
    stack,
    tint,
)
from napari_gmfusion.widgets.scene import palette
from napari_gmfusion.widgets.scene.drawing import HELPER

ATLAS_TITLES = {"l1": "Atlas: L1 larva", "neuropal-head": "Atlas: NeuroPAL head"}
OTHER_WORM, FROM_FILE = "Another worm", "Atlas from a file…"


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
        self.setCurrentIndex(layers.index(before) if before in layers else len(layers) - 1)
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
        self._on_reference()

    @property
    def atlas_source(self) -> str | None:
        """The shipped name or the path, or None for another worm."""
        return self.reference.currentData()

    def choose_atlas(self, source: str | None) -> None:
        if source is None:
            self.reference.setCurrentText(OTHER_WORM)
            return
        if self.reference.findData(source) < 0:
            place = self.reference.findText(OTHER_WORM)
            self.reference.insertItem(place, f"Atlas: {Path(source).name}", source)
        self.reference.setCurrentIndex(self.reference.findData(source))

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
            else f"{named} of {total} nuclei have names, which are kept."
        )

    def show_as_repeat(self, again: bool) -> None:
        self.annotate.setText("Annotate again" if again else "Annotate")
        self.annotate.setToolTip("Your decisions are kept" if again else "")
        emphasise(self.annotate, not again)

    def _on_worm(self) -> None:
        self._avoid_self_match()
        self.worm_chosen.emit()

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
        if worm is not None and self.template.layer is worm:
            others = [
                layer for layer in self.template.layers if not layer.name.startswith(worm.name)
            ]
            self.template.choose(others[-1] if others else None)
