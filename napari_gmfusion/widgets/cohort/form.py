"""The form that starts a batch from napari."""

from collections.abc import Callable, Iterable
from pathlib import Path

from qtpy.QtWidgets import QCheckBox, QLineEdit, QWidget

from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.io import read_nuclei
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Settings, load_atlas, template_atlas
from napari_gmfusion.widgets.annotate.panel.form import ATLAS_TITLES, FROM_FILE
from napari_gmfusion.widgets.qt import atlas_parts as parts
from napari_gmfusion.widgets.qt.parts import button, emphasise, narrow_combo, row, stack

Plan = tuple[Iterable[Batch], list[str]]
"""What to run, and a line for each folder that had to be left out."""

FROM_TEMPLATE = "Template worm from a file…"


class FolderField(QWidget):
    def __init__(self, question: str) -> None:
        super().__init__()
        self.text, self.browse = QLineEdit(), button("…", question)
        self.text.setPlaceholderText(question)
        stack(self, row(self.text, self.browse, stretch=0))
        self.browse.clicked.connect(self._browse)

    @property
    def path(self) -> Path | None:
        text = self.text.text().strip()
        return Path(text).expanduser() if text else None

    def _browse(self) -> None:
        if folder := parts.ask_for_folder(self, self.browse.toolTip()):
            self.text.setText(str(folder))


class BatchForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.worms, self.out = FolderField("The folder of worms"), FolderField("Where results go")
        self.reference = narrow_combo()
        for name in SHIPPED_ATLASES:
            self.reference.addItem(ATLAS_TITLES.get(name, name), (name, False))
        self.reference.addItems([FROM_FILE, FROM_TEMPLATE])
        self._last_reference = 0
        self.reading = parts.ReadingField()
        self.ignore_names = QCheckBox("Ignore the names in the files")
        self.start = button("Name them all", "On every core. What is done already is not repeated.")
        self.start.setEnabled(False)
        emphasise(self.start)
        fields = parts.form({"Worms": self.worms, "Name by": self.reference, "Results": self.out})
        stack(self, fields, self.reading, self.ignore_names, self.start)
        self.worms.text.textChanged.connect(self._on_worms)
        self.reference.currentTextChanged.connect(self._on_reference)

    @property
    def results_folder(self) -> Path:
        return self.out.path or (self.worms.path or Path()) / "results"

    def planner(self) -> Callable[[], Plan]:
        """What plans the batch that the form describes now, on any thread."""
        folder, out = self.worms.path or Path(), self.results_folder
        source, is_template = self.reference.currentData()
        settings = Settings(ignore_names=self.ignore_names.isChecked())
        reading = self.reading.options()

        def plan() -> Plan:
            found = find_worms([folder], apart_from=[Path(source)] if is_template else [])
            if is_template:
                atlas = template_atlas(read_nuclei(source, **vars(reading)))
            else:
                atlas = load_atlas(source)
            batch = Batch(found.files, atlas, out, settings=settings, reading=reading)
            return [batch], found.problems

        return plan

    def _on_worms(self) -> None:
        self.start.setEnabled(self.worms.path is not None)
        self.out.text.setPlaceholderText("'results' in the folder of worms")

    def _on_reference(self, title: str) -> None:
        if title in (FROM_FILE, FROM_TEMPLATE):
            self.reference.setCurrentIndex(self._last_reference)
            is_template = title == FROM_TEMPLATE
            kind = parts.WORM_FILES if is_template else parts.ATLAS_FILES
            if path := parts.ask_for_file(self, title.rstrip("…"), kind):
                title = f"{'Template' if is_template else 'Atlas'}: {path.name}"
                self.reference.insertItem(0, title, (str(path), is_template))
                self.reference.setCurrentIndex(0)
        self._last_reference = self.reference.currentIndex()
