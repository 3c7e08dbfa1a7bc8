"""The dock widget that names a folder of worms and leads through them, worst fit first."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QModelIndex, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from napari_gmfusion.cohort.batch import Batch, batches_again
from napari_gmfusion.cohort.corrections import (
    bring_up_to_date,
    mixed_atlases,
    trusted_worms,
    usual_atlas,
)
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.pooling import DISAGREES
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import check_writable
from napari_gmfusion.pipeline import Built, build_atlas
from napari_gmfusion.progress import Report
from napari_gmfusion.review import Review, load_review
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas.drawing import shows_image
from napari_gmfusion.widgets.annotate.dock import open_review
from napari_gmfusion.widgets.annotate.workspace import work_on
from napari_gmfusion.widgets.cohort.follower import Follower
from napari_gmfusion.widgets.cohort.form import BatchForm
from napari_gmfusion.widgets.cohort.images import layers_under
from napari_gmfusion.widgets.cohort.placing import stay_in_sight
from napari_gmfusion.widgets.cohort.table import WormModel, remarks, worm_table
from napari_gmfusion.widgets.layers import LayerData
from napari_gmfusion.widgets.qt import dialogs
from napari_gmfusion.widgets.qt.docks import is_closing, unwrapped
from napari_gmfusion.widgets.qt.listening import Soon
from napari_gmfusion.widgets.qt.parts import GAP, button, emphasise, grid, page, stack
from napari_gmfusion.widgets.qt.task_bar import Findings, TaskBar
from napari_gmfusion.widgets.qt.worker import Worker

NAME, REVIEW = range(2)

Plan = tuple[Iterable[Batch], list[str]]
"""What to run, and a line for what had to be left out or is in doubt."""


@dataclass(frozen=True)
class _Loaded:
    review: Review
    path: Path
    images: list[LayerData]
    problem: str = ""


def _load(record: Record, path: Path) -> _Loaded:
    review = load_review(path)
    try:
        return _Loaded(review, path, layers_under(record, review.nuclei))
    except InputError as error:
        return _Loaded(review, path, [], f"The image is not shown. {error}")


class CohortWidget(QWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        self.cohort: Cohort | None = None
        self._refitted: Built | None = None
        self._images: list[Layer] = []
        self._flow: Flow | None = None
        self._redraw = Soon(self, self._refresh)
        self._follower, self._opener = Follower(self), Worker(self)

        self.form, self.model = BatchForm(), WormModel()
        self.table = worm_table(self.model)
        self.choose = button("Open results…", "A folder that a batch has written")
        self.next = button("Next worm", "The worst fit of those below that are not done")
        self.done = button("", "Say that the open worm needs no more checking, or take that back")
        self.tables = button("Tables", "Open the folder of the summary and the tables by cell")
        self.refit = button("Refit atlas…", "Fit an atlas to the confirmed and the confident names")
        self.again = button("Name all by the refitted atlas", "Every decision is kept")
        review_page = QWidget()
        buttons = grid([self.choose, self.next, self.tables, self.refit], [1, 1])
        stack(review_page, self.table, self.done, buttons, self.again, margin=GAP)
        self.tabs = QTabWidget()
        self.tabs.addTab(page(self.form), "Name a folder")
        self.tabs.addTab(review_page, "Review")
        self.status, self.findings = TaskBar(), Findings()
        layout = stack(self, self.tabs, self.status, self.findings, margin=GAP)
        layout.setStretchFactor(self.tabs, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._connect()
        self._refresh()

    def _connect(self) -> None:
        self.form.start.clicked.connect(self._name_folder)
        self.choose.clicked.connect(self._ask_for_results)
        self.next.clicked.connect(self._go_on)
        self.done.clicked.connect(self._mark_done)
        self.tables.clicked.connect(self._show_tables)
        self.refit.clicked.connect(self._refit)
        self.again.clicked.connect(self._name_again)
        self.table.clicked.connect(self._open_worm)
        self.table.activated.connect(self._open_worm)
        self.status.busy.connect(self._on_busy)
        self._follower.updated.connect(self._on_updated)
        self._follower.failed.connect(self._warn)
        self._opener.stepped.connect(self._on_loaded)
        self._opener.failed.connect(self._warn)

    def open(self, folder: Path) -> None:
        """List a folder of results."""
        try:
            self.cohort = Cohort.open(folder)
        except InputError as error:
            self._warn(str(error))
            return
        self._refitted = None
        self.findings.tell([])
        self._list_afresh()

    def event(self, event: QEvent | None) -> bool:
        if is_closing(self, event):
            self.status.cancel()
            self._opener.stop()
            self._follower.follow(None)
        return super().event(event)

    # The list

    def _ask_for_results(self) -> None:
        if folder := dialogs.ask_for_folder(self, "A folder of results"):
            self.open(folder)

    def _list_afresh(self) -> None:
        self.model.show([])
        self._follower.follow(self.cohort)
        self.tabs.setCurrentIndex(REVIEW)
        self._refresh()

    def _on_updated(self, update: tuple[list[Record], list[str]]) -> None:
        records, problems = update
        self.model.show(records)
        if not self.status.running:
            chosen = [self.model.records[at.row()] for at in self.table.selectedIndexes()[:1]]
            problems += [remarks(record) for record in chosen if record.state != "done"]
            self.status.say(_tally(records), "\n".join(problems[:3]))
        self._refresh()

    def _refresh(self) -> None:
        for widget in (self.next, self.tables, self.refit):
            widget.setEnabled(bool(self.model.records))
        self.again.setVisible(self._refitted is not None)
        review = self._open_review()
        self.done.setVisible(review is not None)
        emphasise(self.next, review is None or review.done)
        if review is not None:
            left = {0: "no doubts", 1: "1 doubt"}.get(review.doubts, f"{review.doubts} doubts")
            self.done.setText("Not done after all" if review.done else f"Done, with {left} left")
            emphasise(self.done, not review.done)

    def _warn(self, problem: str) -> None:
        self.status.say("", problem)

    def _show_tables(self) -> None:
        if self.cohort and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.cohort.home))):
            self.status.say(f"The tables are in {self.cohort.home}")

    # Reviewing

    def _open_review(self) -> Review | None:
        """That of the Annotate dock, if it is one of this cohort's."""
        work = self._flow and self._flow.work
        ours = work and self.cohort and work.autosave.path.parent == self.cohort.reviews
        return work.review if work and ours else None

    def _mark_done(self) -> None:
        if self._flow and (review := self._open_review()):
            self._flow.act(partial(Review.mark_done, done=not review.done))
            if review.done:
                self._go_on()

    def _go_on(self) -> None:
        chosen = self.table.selectedIndexes()
        for place in range(chosen[0].row() + 1 if chosen else 0, len(self.model.records)):
            record = self.model.records[place]
            if record.state == "done" and not record.reviewed:
                self.table.selectRow(place)
                self._open_worm(self.model.index(place, 0))
                return
        self.status.say("No worm below this one is left to review.")

    def _open_worm(self, index: QModelIndex) -> None:
        record = self.model.records[index.row()]
        if self.cohort is None or record.state != "done":
            self._warn(remarks(record))
            return
        self.status.say(_tally(self.model.records))
        path = self.cohort.review(record.name)
        self._opener.stop()
        open_now = (work_on(layer) for layer in self.viewer.layers if layer.visible)
        if not any(
            work and work.autosave.path == path and not work.interrupted for work in open_now
        ):
            self._opener.start(lambda stop: [_load(record, path)])

    def _on_loaded(self, worm: _Loaded) -> None:
        if not shows_image(self.viewer):  # Someone who is paging through slices is left there.
            self.viewer.dims.ndisplay = 3
        self._show_images(worm.images)
        annotator = open_review(self.viewer, worm.review, path=worm.path)
        self._flow = annotator.flow
        for signal in (self._flow.opened, self._flow.changed):
            signal.connect(self._redraw.ask, unique=True)
        self._refresh()
        stay_in_sight(self, annotator)
        annotator.setFocus()
        if worm.problem:
            self._warn(worm.problem)

    def _show_images(self, images: list[LayerData]) -> None:
        """In place of the last worm's."""
        for layer in self._images:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        self._images = [self.viewer.add_layer(Layer.create(*image)) for image in images]

    # Long tasks

    def _on_busy(self, busy: bool) -> None:
        self.tabs.setDisabled(busy)
        # A batch lets go of the cohort; however it ends, what it has done is listed.
        if not busy and self._follower.cohort is None and self.cohort and self.cohort.exists:
            self._list_afresh()

    def _name_folder(self) -> None:
        try:
            request = self.form.request()
        except InputError as error:
            self._warn(str(error))
        else:
            self._run_batches(Cohort(request.out.resolve()), request.plan)

    def _name_again(self) -> None:
        cohort, built = self.cohort, self._refitted
        if cohort and built:
            self._run_batches(cohort, lambda: (batches_again(cohort, built.atlas), []))

    def _run_batches(self, cohort: Cohort, plan: Callable[[], Plan]) -> None:
        def task(report: Report) -> list[str]:
            if cohort.exists:
                bring_up_to_date(cohort)
            batches, findings = plan()
            for batch in batches:
                with batch.run(report=report) as outcomes:
                    for done, outcome in enumerate(outcomes, start=1):
                        report(f"{done} of {len(batch.worms)} worms", done / len(batch.worms))
                        findings += [outcome.error] if outcome.error else []
                        name, warnings = outcome.record.name, outcome.record.warnings
                        findings += [f"{name}: {one}" for one in warnings if DISAGREES in one]
                if batch.pool:
                    findings.insert(0, batch.pool.summary())
            return findings

        # The batch will rewrite the saved review, which an open one would then save over.
        self._opener.stop()
        for layer in list(self.viewer.layers):
            if (work := work_on(layer)) and work.autosave.path.parent == cohort.reviews:
                self.viewer.layers.remove(layer)
        self._show_images([])
        self._follower.follow(None)
        self.cohort, self._refitted = cohort, None
        self.model.show([])
        self.findings.tell([])
        self._refresh()
        self.status.run("Starting (slow on first use)", task, self.findings.tell)

    def _refit(self) -> None:
        cohort = self.cohort
        if not cohort or not (
            path := dialogs.ask_where_to_save_atlas(self, cohort.root / "atlas.npz")
        ):
            return

        def task(report: Report) -> Built:
            check_writable(path)
            problems = bring_up_to_date(cohort) + mixed_atlases(cohort)
            worms, old = trusted_worms(cohort), usual_atlas(cohort)
            built = build_atlas(worms, name=path.stem, start=old, progress=report)
            built.atlas.save(path)
            return Built(built.atlas, (*problems, *built.findings))

        def then(built: Built) -> None:
            self._refitted = built
            self.status.say(f"Saved {path.name}, with {len(built.atlas.cells)} cells.")
            self.findings.tell(built.findings)
            self._refresh()

        self.status.run("Reading the worms", task, then)


def _tally(records: list[Record]) -> str:
    done = [record for record in records if record.state == "done"]
    words = f"{sum(record.reviewed for record in done)} of {len(done)} worms done"
    if len(done) < len(records):
        words += f", and {len(records) - len(done)} without a result"
    return f"{words}. The tables follow each decision."
