"""The settings that few will need."""

from typing import Any

from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QFormLayout, QSpinBox, QWidget
from superqt import QCollapsible

import gmfusion
from napari_gmfusion.pipeline import Settings
from napari_gmfusion.widgets.panel.parts import narrow_combo, row

MIRROR = {"auto": "Find out", "no": "No", "yes": "Yes"}


def _count(low: int, high: int) -> QSpinBox:
    box = QSpinBox()
    box.setRange(low, high)
    return box


class Advanced(QCollapsible):
    def __init__(self) -> None:
        super().__init__("Advanced")
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.mirror, self.generator, self.fuser = narrow_combo(), narrow_combo(), narrow_combo()
        for value, words in MIRROR.items():
            self.mirror.addItem(words, value)
        self.generator.addItems(gmfusion.GENERATORS)
        self.fuser.addItems(gmfusion.FUSERS)
        self.iterations, self.threads = _count(1, 100_000), _count(1, 64)
        self.seed = _count(0, 2**31 - 1)
        self.own_voxel_size = QCheckBox("Voxel size (x, y, z) other than the layer's")
        self.voxel_size = [QDoubleSpinBox() for _ in "xyz"]
        for box in self.voxel_size:
            box.setDecimals(4)
            box.setRange(1e-4, 1e4)
            box.setValue(1)
            box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        sizes = row(*self.voxel_size)
        sizes.setEnabled(False)
        self.own_voxel_size.toggled.connect(sizes.setEnabled)

        content = QWidget()
        form = QFormLayout(content)
        form.setContentsMargins(0, 0, 0, 0)
        for title, widget, tip in [
            ("Mirrored", self.mirror, "Whether the worm is a mirror image of the atlas"),
            ("Proposals", self.generator, "How the solver draws candidate matchings"),
            ("Fusion", self.fuser, "How it merges each with the best so far"),
            ("Iterations", self.iterations, "The most for one matching problem"),
            ("Threads", self.threads, "For the solver's proposals"),
            ("Seed", self.seed, "The same seed gives the same names"),
        ]:
            widget.setToolTip(tip)
            form.addRow(title, widget)
        form.addRow(self.own_voxel_size)
        form.addRow(sizes)
        self.addWidget(content)
        self.show_settings(Settings())

    def show_settings(self, settings: Settings) -> None:
        self.mirror.setCurrentIndex(max(self.mirror.findData(settings.mirror), 0))
        self.generator.setCurrentText(settings.generator)
        self.fuser.setCurrentText(settings.fuser)
        self.iterations.setValue(settings.iterations)
        self.threads.setValue(settings.threads)
        self.seed.setValue(settings.seed)

    def settings(self, **others: Any) -> Settings:
        return Settings(
            mirror=self.mirror.currentData(),
            generator=self.generator.currentText(),
            fuser=self.fuser.currentText(),
            iterations=self.iterations.value(),
            threads=self.threads.value(),
            seed=self.seed.value(),
            **others,
        )

    def chosen_voxel_size(self) -> tuple[float, float, float] | None:
        x, y, z = (box.value() for box in self.voxel_size)
        return (x, y, z) if self.own_voxel_size.isChecked() else None
