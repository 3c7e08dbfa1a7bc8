"""The settings that few will need."""

from qtpy.QtWidgets import QWidget

from napari_gmfusion.io import ReadOptions
from napari_gmfusion.method import Method
from napari_gmfusion.widgets.qt.forms import OptionsForm, folded
from napari_gmfusion.widgets.qt.parts import stack


class Advanced(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.method, self.reading = OptionsForm(Method), OptionsForm(ReadOptions, ["voxel_size"])
        self.reading.give_voxel_size.text = "Voxel size other than the layer's"
        stack(self, folded("Advanced", self.method, self.reading))
