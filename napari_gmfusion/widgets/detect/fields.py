"""Fields for lengths and for layers."""

from collections.abc import Sequence

from napari.layers import Layer
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QHBoxLayout, QSizePolicy, QWidget

from napari_gmfusion.imaging.volume import VoxelSize


def length_field(value: float = 1.0) -> QDoubleSpinBox:
    """A field for a length above zero, in any unit."""
    field = QDoubleSpinBox()
    field.setDecimals(4)
    field.setRange(0.0001, 100_000)
    field.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    field.setValue(value)
    return field


class VoxelSizeField(QWidget):
    """The x, y and z of a voxel, side by side."""

    def __init__(self) -> None:
        super().__init__()
        self.sides = [length_field() for _ in "xyz"]
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for axis, side in zip("xyz", self.sides, strict=True):
            side.setPrefix(f"{axis} ")
            side.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
            side.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            side.setMinimumWidth(76)
            row.addWidget(side)

    def value(self) -> VoxelSize:
        x, y, z = (side.value() for side in self.sides)
        return x, y, z

    def set_value(self, voxel_size: VoxelSize) -> None:
        for side, length in zip(self.sides, voxel_size, strict=True):
            side.setValue(abs(length))


class LayerChoice(QComboBox):
    """One of some layers, or if `optional` none of them."""

    def __init__(self, *, optional: bool = False) -> None:
        super().__init__()
        self.layers: list[Layer] = []
        self._first = int(optional)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def offer(self, layers: Sequence[Layer], chosen: Layer | None) -> None:
        """Replace the choices without a signal."""
        with QSignalBlocker(self):
            self.layers = list(layers)
            self.clear()
            self.addItems(["(none)"] * self._first + [layer.name for layer in layers])
            self.setCurrentIndex(0 if chosen is None else self._first + self.layers.index(chosen))

    def current(self) -> Layer | None:
        place = self.currentIndex() - self._first
        return self.layers[place] if place >= 0 else None
