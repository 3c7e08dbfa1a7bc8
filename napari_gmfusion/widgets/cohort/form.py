"""The form that starts a batch from napari."""

from dataclasses import dataclass
from pathlib import Path

from magicgui.widgets import FileEdit
from qtpy.QtWidgets import QWidget

from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.cohort.training import cautions, read_template
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import Settings, load_atlas, template_atlas
from napari_gmfusion.widgets.qt.dialogs import WORM_FILES
from napari_gmfusion.widgets.qt.fields import AtlasChoice, path_field
from napari_gmfusion.widgets.qt.forms import OptionsForm, folded
from napari_gmfusion.widgets.qt.parts import button, emphasise, stack


@dataclass(frozen=True)
class BatchRequest:
    """The form's values at one moment, for any thread."""

    folder: Path
    out: Path
    atlas: str | None
    template: Path | None
    settings: Settings
    reading: ReadOptions

    def plan(self) -> tuple[list[Batch], list[str]]:
        """What to run, and a line for what had to be left out or is in doubt."""
        apart: list[Path] = []
        lines: list[str] = []
        if self.atlas is not None:
            atlas = load_atlas(self.atlas)
        elif self.template is not None:
            template, apart = read_template(self.template, self.reading)
            atlas, lines = template_atlas(template), cautions([template])
        else:
            raise InputError("Choose the file of the template worm.")
        found = find_worms([self.folder], apart_from=apart)
        batch = Batch(found.files, atlas, self.out, settings=self.settings, reading=self.reading)
        return [batch], found.notes + found.problems + lines


class BatchForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.worms = path_field("The folder of worms", label="Worms", mode="d")
        self.reference = AtlasChoice()
        self.template = path_field("Its names carry over", label="Template", filter=WORM_FILES)
        self.out = path_field("'results' in that folder", label="Results", mode="d")
        rows = [self.worms, self.reference, self.template, self.out]
        self.settings = OptionsForm(Settings, [*rows, "mirror", "cells", "ignore_names"])
        self.reading = OptionsForm(ReadOptions)
        self.start = button("Name them all", "On every core. What is done already is not repeated.")
        emphasise(self.start)
        reading = folded("How to read the files", self.reading)
        stack(self, self.settings.native, reading, self.start)
        self.settings.changed.connect(self._refresh)
        self._refresh()

    def request(self) -> BatchRequest:
        folder = _path(self.worms) or Path()
        return BatchRequest(
            folder=folder,
            out=_path(self.out) or folder / "results",
            atlas=self.reference.source,
            template=_path(self.template),
            settings=Settings(**self.settings.values()),
            reading=ReadOptions(**self.reading.values()),
        )

    def _refresh(self) -> None:
        self.template.visible = self.reference.source is None
        self.start.setEnabled(_path(self.worms) is not None)


def _path(field: FileEdit) -> Path | None:
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text else None
