"""What to name, and by what: an atlas or another worm."""

from napari.layers import Labels, Layer, Points
from napari.viewer import Viewer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFrame, QWidget

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import COLOURS
from napari_gmfusion.parameters import parameters
from napari_gmfusion.pipeline import Settings
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import NAME_ENDING
from napari_gmfusion.widgets.annotate.panel.specimen import SpecimenForm
from napari_gmfusion.widgets.annotate.recording.layers import times_of
from napari_gmfusion.widgets.layers import channel_name, images_under, nuclei_from_layer
from napari_gmfusion.widgets.qt.colours import SKY
from napari_gmfusion.widgets.qt.fields import HEAD, LARVA, AtlasChoice, LayerChoice
from napari_gmfusion.widgets.qt.forms import Form, field_for
from napari_gmfusion.widgets.qt.parts import button, emphasise, plain_label, stack, tint


def given_names(layer: Layer | None) -> tuple[str, ...]:
    """A segmentation's are taken from its table, since measuring it is slow."""
    if isinstance(layer, Labels):
        return tuple(layer.features["name"].fillna("")) if "name" in layer.features else ()
    try:
        return nuclei_from_layer(layer).names if isinstance(layer, Points) else ()
    except InputError:
        return ()


def has_colours(viewer: Viewer, layer: Layer) -> bool:
    """Whether NeuroPAL's three colours are in a layer's table, or in the images under it."""
    if not isinstance(layer, Points | Labels):
        return False
    channels = map(channel_name, images_under(viewer, layer))
    return set(COLOURS) <= {str(title).lower() for title in (*layer.features, *channels)}


class WormForm(QWidget):
    worm_chosen = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self.worm, self.template = LayerChoice(label="Worm"), LayerChoice(label="Template")
        self.worm.tooltip = "A Points layer of nuclei, or a Labels layer of their segments"
        self.template.tooltip = "The worm whose names carry over. With no names you get pairs."
        self.reference, self.specimen = AtlasChoice(), SpecimenForm()
        self._suggestion: str | None = LARVA
        """The atlas that the form chose by itself, or None once a person has chosen."""
        self.empty = plain_label(
            "Drop a file of nuclei or a segmentation on napari,"
            " or try File > Open Sample > GM Fusion."
        )
        tint(self.empty, SKY)
        self.offer, self.offer_text = QFrame(), plain_label()
        self.ignore_names = field_for(parameters(Settings)["ignore_names"])
        self.ignore_names.text = "Ignore them, and compare afterwards"
        stack(self.offer, self.offer_text, self.ignore_names.native)
        tint(self.offer, SKY)
        self.offer.hide()
        self.annotate = button("Annotate")
        emphasise(self.annotate)

        self.fields = fields = Form(self.worm, self.reference, self.template)
        stack(self, self.empty, fields.native, self.specimen.native, self.offer, self.annotate)
        self.worm.changed.connect(self._on_worm)
        self.reference.changed.connect(self._on_reference)
        self.reference.native.activated.connect(self._on_reference_picked)
        self._on_reference()

    @property
    def atlas_source(self) -> str | None:
        """The shipped name or the path, or None for another worm."""
        return self.reference.source

    def welcome(self, layer: Layer) -> None:
        """A new layer is most likely the next worm."""
        if layer in self.worm.layers and self.template.value is None:
            self.choose_template(layer)
        self.worm.choose(layer)
        self._let_names_be_the_template()

    def choose_template(self, layer: Layer | None) -> None:
        """None stands for the template that came with saved work."""
        known = layer in self.template.layers
        self.template.none = "" if known else "The one in use"
        self.template.offer(self.template.layers, layer if known else None)

    def choose_atlas(self, source: str | None) -> None:
        self.reference.choose(source)

    def do_without_template(self) -> None:
        """Go back to an atlas if there is no other worm to match."""
        if self.atlas_source is None and self.template.value in (None, self.worm.value):
            self._suggestion = LARVA
            self.choose_atlas(LARVA)
            self._suggest_atlas()

    def list_layers(self) -> None:
        layers = [
            layer
            for layer in self._viewer.layers
            # The nuclei of a movie are detected as it is tracked.
            if (isinstance(layer, Points | Labels) or times_of(layer))
            and HELPER not in layer.metadata
        ]
        for choice in (self.template, self.worm):  # Each keeps its layer, or takes the topmost.
            topmost = layers[-1] if layers and not choice.none else None
            choice.offer(layers, choice.value if choice.value in layers else topmost)
        self.empty.setVisible(not layers)
        self.annotate.setEnabled(bool(layers))

    def offer_to_ignore(self, named: int, total: int) -> None:
        """A fully named worm leaves nothing to find, so there the offer is taken in advance."""
        self.offer.setVisible(named > 0)
        self.ignore_names.value = named == total > 0
        self.offer_text.setText(
            f"All {total} nuclei have names already."
            if named == total
            else f"{named} of {total} nuclei have names. They are kept, or:"
        )

    def show_as_repeat(self, again: bool) -> None:
        self.annotate.setText("Annotate again" if again else "Annotate")
        self.annotate.setToolTip("Your decisions are kept" if again else "")
        emphasise(self.annotate, not again)

    def _on_worm(self) -> None:
        self._suggest_atlas()
        self._avoid_self_match()
        self.worm_chosen.emit()

    def _suggest_atlas(self) -> None:
        worm = self.worm.value
        if worm is not None and self._suggestion and self._suggestion == self.atlas_source:
            self._suggestion = HEAD if has_colours(self._viewer, worm) else LARVA
            self.choose_atlas(self._suggestion)

    def _on_reference_picked(self) -> None:
        self._suggestion = None
        self._let_names_be_the_template()

    def _on_reference(self) -> None:
        self.template.visible = self.atlas_source is None
        self.specimen.show_atlas(self.atlas_source)
        self._avoid_self_match()

    def _avoid_self_match(self) -> None:
        worm = self.worm.value
        if worm is not None and self.template.value == worm:
            same = (worm.name, worm.name + NAME_ENDING, worm.name.removesuffix(NAME_ENDING))
            others = [layer for layer in self.template.layers if layer.name not in same]
            self.template.choose(others[-1] if others else None)

    def _let_names_be_the_template(self) -> None:
        """Of a named and an unnamed worm, whichever was opened last, the unnamed needs naming."""
        worm, template = self.worm.value, self.template.value
        paired = self.atlas_source is None and template is not None
        if paired and any(given_names(worm)) and not any(given_names(template)):
            self.worm.choose(template)
            self.template.choose(worm)
