"""The settings that few will need."""

from contextlib import suppress
from typing import Any

from magicgui.widgets import ComboBox, Container, SpinBox
from qtpy.QtWidgets import QCheckBox
from superqt import QCollapsible

import gmfusion
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.pipeline import Settings
from napari_gmfusion.widgets.detect.fields import VoxelSizeField

MIRROR = [("Find out", "auto"), ("No", "no"), ("Yes", "yes")]


class Advanced(QCollapsible):
    def __init__(self) -> None:
        super().__init__("Advanced")
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.fields: Container[Any] = Container()
        self.fields.margins = (0, 0, 0, 0)
        # magicgui lines the fields up before napari's larger font applies.
        self.fields.native.setStyleSheet("QLabel { min-width: 70px; }")
        for name, label, field, tip in [
            ("mirror", "Mirrored", ComboBox(choices=MIRROR), "Is it the atlas's mirror image?"),
            ("generator", "Proposals", ComboBox(choices=gmfusion.GENERATORS), "How they are drawn"),
            ("fuser", "Fusion", ComboBox(choices=gmfusion.FUSERS), "How a proposal joins the best"),
            ("iterations", "Iterations", SpinBox(min=1, max=100_000), "The most for one problem"),
            ("threads", "Threads", SpinBox(min=1, max=64), "For the solver's proposals"),
            ("seed", "Seed", SpinBox(max=2**31 - 1), "The same seed gives the same names"),
        ]:
            field.name, field.label, field.tooltip = name, label, tip
            self.fields.append(field)
        self.own_voxel_size = QCheckBox("Voxel size other than the layer's")
        self.voxel_size = VoxelSizeField()
        self.voxel_size.setEnabled(False)
        self.own_voxel_size.toggled.connect(self.voxel_size.setEnabled)
        for widget in (self.fields.native, self.own_voxel_size, self.voxel_size):
            self.addWidget(widget)
        self._usual_mirror = "auto"
        self.show_settings(Settings())
        self.fields.mirror.changed.connect(self._on_mirror)

    def show_settings(self, settings: Settings) -> None:
        for field in self.fields:
            # Work saved by a script may hold what the form cannot show.
            with suppress(ValueError), field.changed.blocked():
                field.value = getattr(settings, field.name)

    def show_mirror(self, mirror: str | None) -> None:
        """One worm's hand says nothing of the next's, so None shows what was last chosen here."""
        with self.fields.mirror.changed.blocked():
            self.fields.mirror.value = mirror or self._usual_mirror

    def _on_mirror(self, mirror: str) -> None:
        self._usual_mirror = mirror

    def settings(self, **others: Any) -> Settings:
        return Settings(**self.fields.asdict(), **others)

    def chosen_voxel_size(self) -> VoxelSize | None:
        return self.voxel_size.value() if self.own_voxel_size.isChecked() else None
