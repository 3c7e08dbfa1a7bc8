"""The offer to go on with work that was neither saved nor exported."""

from pathlib import Path

from qtpy.QtWidgets import QFrame

from napari_gmfusion.review.autosave import Unsaved, retire
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.tracking.review.work import all_unsaved_work
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.qt.parts import button, plain_label, row, stack, tint


class Recovery(QFrame):
    """Offers one piece of work at a time, the newest first."""

    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self._waiting: list[Unsaved] = []
        self._put_off: set[Path] = set()
        self.text = plain_label()
        self.restore, self.discard, self.later = map(button, ("Restore", "Discard", "Not now"))
        stack(self, self.text, row(self.restore, self.discard, self.later))
        tint(self, palette.GREEN)
        self.restore.clicked.connect(self._restore)
        self.discard.clicked.connect(self._discard)
        self.later.clicked.connect(self._pass_on)
        self.hide()

    def look(self) -> None:
        """While a worm is open, only what an earlier napari left behind is offered."""
        found = [work for work in all_unsaved_work() if self._flow.work is None or work.orphaned]
        self._waiting = [work for work in found if work.path not in self._put_off]
        self._show()

    def _show(self) -> None:
        self.setVisible(bool(self._waiting))
        if self._waiting:
            work, more = self._waiting[0], len(self._waiting) - 1
            words = f"Unsaved work on {work.worm} from {work.time:%d %b, %H:%M}"
            if work.decisions:
                words += f", with {work.decisions} decision{'s' * (work.decisions > 1)}"
            self.text.setText(f"{words} ({more} more to follow)." if more else f"{words}.")

    def _restore(self) -> None:
        self.hide()
        self._flow.open_file(self._waiting[0].path, recovered=True)

    def _discard(self) -> None:
        retire(self._waiting[0].path)
        self._pass_on()

    def _pass_on(self) -> None:
        self._put_off.add(self._waiting.pop(0).path)
        self._show()
