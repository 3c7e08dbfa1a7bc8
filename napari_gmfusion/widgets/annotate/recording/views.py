"""Joins the views of a recording to the Annotate dock."""

from functools import partial

from magicgui.widgets import CheckBox
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QFrame, QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, Settings, load_atlas
from napari_gmfusion.tracking.names import still_atlas
from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.tracking.review.work import RecordingWork
from napari_gmfusion.widgets.annotate.panel.form import WormForm
from napari_gmfusion.widgets.annotate.recording.layers import movies_under, times_of
from napari_gmfusion.widgets.annotate.recording.movies import note_movies, restore_movies
from napari_gmfusion.widgets.annotate.recording.panel import RecordingPanel
from napari_gmfusion.widgets.annotate.recording.request import RecordingRequest
from napari_gmfusion.widgets.annotate.recording.slider import Slider
from napari_gmfusion.widgets.annotate.request import WormLayer
from napari_gmfusion.widgets.annotate.workspace import Workspace, work_on
from napari_gmfusion.widgets.qt.colours import SKY
from napari_gmfusion.widgets.qt.parts import button, emphasise, plain_label, stack, tint


class RecordingViews:
    def __init__(
        self, dock: QWidget, viewer: Viewer, flow: RecordingFlow, space: Workspace, form: WormForm
    ) -> None:
        self._viewer, self._flow, self._workspace, self._form = viewer, flow, space, form
        flow.opened.connect(self._restore_movies)  # before the slider looks for its axis
        self.panel, self.slider = RecordingPanel(flow), Slider(dock, viewer, flow, space)
        self.offer, self._words = QFrame(), plain_label()
        self.borrow = CheckBox(text="Also name by an atlas or a still")
        self.borrow.tooltip = "For a still of this animal, choose another worm under Name by"
        stack(self.offer, self._words, self.borrow.native)
        tint(self.offer, SKY)
        self.check = button("Check the most doubtful moments  →", "In all frames (Enter)")
        emphasise(self.check)
        self.check.clicked.connect(self._start_checking)
        form.layout().insertWidget(form.layout().indexOf(form.fields.native) + 1, self.offer)
        form.layout().addWidget(self.check)
        for signal in (form.worm_chosen, self.borrow.changed, flow.surveyed):
            signal.connect(self._show_offer)
        flow.opened.connect(self._on_opened)
        flow.gathering.connect(self._note_movies)
        self._show_offer()

    def holds(self, layer: Layer | None) -> bool:
        """Whether a layer is the open recording's."""
        work = self._flow.recording
        stain = work is not None and layer is not None and layer is work.stain
        return work is not None and (stain or self._workspace.holds(layer))

    def track(self, settings: Settings, voxel_size: VoxelSize | None) -> bool:
        """Track the chosen layer, if it is a recording. The open one keeps its decisions."""
        layer, form = self._form.worm.value, self._form
        again = self._flow.recording if self.holds(layer) else None
        if again is not None:
            layer = again.source or again.stain
        elif not times_of(layer):
            return False
        template = form.template.value if self.borrow.value and not form.atlas_source else None
        if times_of(template) or self.holds(template):  # The form offers the recording itself.
            template = None
        still = WormLayer.of(self._viewer, template) if template else None
        kept = again.tracking.atlas if again else None
        atlas = partial(_atlas, form.atlas_source, still, kept)
        request = RecordingRequest(
            layer=layer,
            movies=movies_under(self._viewer, layer) if layer else [],
            atlas=atlas if self.borrow.value else None,
            template=template,
            settings=settings,
            voxel_size=voxel_size,
            again=again,
        )
        self._flow.load_steps(request.steps)
        return True

    def _show_offer(self) -> None:
        form, layer = self._form, self._form.worm.value
        work = work_on(layer)
        count = len(work.tracking.recording.frames) if isinstance(work, RecordingWork) else 0
        count = count or len(times_of(layer))
        self.offer.setVisible(count > 0)
        self._words.setText(
            f"A recording of {count:,} frames. Names given in any frame carry over to all. "
            "Cells must not divide."
        )
        for part in (form.reference, form.template, form.specimen):
            part.enabled = not count or self.borrow.value
        overview = self._flow.recording and self._flow.recording.overview
        self.check.setVisible(bool(self.holds(layer) and overview and overview.moments))

    def _restore_movies(self) -> None:
        if (work := self._flow.recording) is not None and work.file is not None:
            layers, nuclei = self._viewer.layers, self._workspace.layer
            file, work.file = work.file, None
            if lost := restore_movies(self._viewer, work.movies, file.parent):
                self._flow.warned.emit(f"{lost} was not found as it was: please open it.")
            layers.move(layers.index(nuclei), len(layers))
            layers.selection.active = nuclei

    def _note_movies(self) -> None:
        if (work := self._flow.recording) is not None:
            note_movies(self._viewer, work)

    def _on_opened(self) -> None:
        self._note_movies()
        if (work := self._flow.recording) is not None:
            atlas = work.tracking.atlas
            self.borrow.value = atlas is not None
            if atlas is not None and atlas.name in SHIPPED_ATLASES and atlas.template is None:
                self._form.choose_atlas(atlas.name)
            elif atlas is not None and (atlas.template or work.source is work.stain is None):
                self._form.choose_atlas(None)  # and "The one in use", if it came with the file
                self._form.choose_template(work.template)
        self._show_offer()

    def _start_checking(self) -> None:
        self._flow.select(None)
        self._flow.advance()


def _atlas(source: str | None, still: WormLayer | None, kept: Atlas | None) -> Atlas:
    if source is not None:
        return load_atlas(source)
    if still is not None:
        return still_atlas(still.read())
    if kept is None:
        raise InputError(
            "Open the named still of this animal and choose it as the template, "
            "or untick “Also name by an atlas or a still”."
        )
    return kept
