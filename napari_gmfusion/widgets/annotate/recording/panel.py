"""The dock's part for a recording: which frame is in view, and the whole of it over time."""

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QWidget

from napari_gmfusion.tracking.recording import INTENSITY
from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.widgets.annotate.recording.timeline import Strip, Trace
from napari_gmfusion.widgets.qt.colours import VERMILION
from napari_gmfusion.widgets.qt.listening import Soon
from napari_gmfusion.widgets.qt.parts import plain_label, row, stack, tint


class RecordingPanel(QWidget):
    def __init__(self, flow: RecordingFlow) -> None:
        super().__init__()
        self._flow = flow
        self._traced: object = None
        self.title, self.cell = plain_label(wrap=False), plain_label(wrap=False)
        self.problem = plain_label()
        tint(self.problem, VERMILION)
        self.strip, self.trace = Strip(flow), Trace(flow)
        self.channel = ComboBox(choices=self._channels, tooltip="The channel whose trace is shown")
        self._heading = row(self.cell, self.channel.native, stretch=0)
        stack(self, self._heading, self.trace, self.strip, self.title, self.problem).setSpacing(2)
        refresh = self._refresh = Soon(self, self._show)
        for signal in (flow.changed, flow.selected, flow.surveyed, self.channel.changed):
            signal.connect(refresh.ask)
        flow.opened.connect(self._on_opened)
        self.hide()

    def _channels(self, _: object) -> list[tuple[str, str]]:
        work = self._flow.recording
        titles = work.tracking.recording.channels if work else ()
        return [(title.removeprefix(INTENSITY), title) for title in titles]

    def _on_opened(self) -> None:
        self.channel.reset_choices()
        self.setVisible(self._flow.recording is not None)
        for part in (self._heading, self.trace):
            part.setVisible(bool(self.channel.choices))

    def _show(self) -> None:
        if (work := self._flow.recording) is None:
            return
        tracking, overview, cell = work.tracking, work.overview, self._flow.followed
        problem, words = tracking.problems.get(work.frame), f"Frame {work.frame}"
        if overview and work.frame in overview.sureness:
            words += f" · {overview.sureness[work.frame]:.0%} sure"
        elif not problem:
            words += (
                " · not tracked yet" if work.frame in tracking.recording.frames else " is missing"
            )
        if overview and overview.sureness:
            words += f" · {len(overview.moments):,} to check in all"
        self.title.setText(words)
        self.problem.setText(f"This frame has no tracks: {problem}.")
        self.problem.setVisible(bool(problem))
        absent = " (not found here)" * (self._flow.nucleus is None)
        self.cell.setText(cell + absent if cell else "Select a cell for its trace")
        if (wanted := (overview, cell, self.channel.value)) != self._traced:
            self._traced = wanted
            self.trace.show_values(overview.trace(cell, self.channel.value) if overview else {})
        self.strip.update()
        self.trace.update()
