"""What the user knows of the specimen: its cells, which animal it is, and its hand."""

from magicgui.widgets import CheckBox
from napari.utils.notifications import show_warning

from napari_gmfusion.cohort.pooling import LEANS
from napari_gmfusion.errors import InputError
from napari_gmfusion.parameters import parameters
from napari_gmfusion.pipeline import Fit, Settings
from napari_gmfusion.review.hands import remember_hand, remembered_hand
from napari_gmfusion.widgets.qt.forms import OptionsForm


class SpecimenForm(OptionsForm):
    def __init__(self) -> None:
        remember = CheckBox(name="remember", text="Remember this hand for my microscope")
        remember.tooltip = "<p>Later worms named by this atlas get it too, also after a restart</p>"
        super().__init__(Settings, ["cells", "animal", "mirror", remember])
        # There is but one worm here. A function, since magicgui resets a list of choices.
        hands = parameters(Settings)["mirror"].choices
        self.mirror.choices = lambda _: [(hands[hand], hand) for hand in hands if hand != "same"]
        self._atlas: str | None = None
        self._chosen: dict[str | None, str] = {}
        """By atlas, the hand last chosen here. One worm's Mirror says nothing of the next's."""
        self._shown: Settings | None = None
        self._fit: Fit | None = None
        self.mirror.changed.connect(self._on_mirror)
        remember.changed.connect(self._on_remember)
        self._show_choices()

    def show_atlas(self, source: str | None) -> None:
        """A hand is relative to an atlas; None stands for another worm."""
        self._atlas = source
        self._show_hand(self._usual_hand())

    def show_worm(self, settings: Settings | None) -> None:
        """The settings of the chosen worm's work, or None for a new one of the same strain."""
        self._shown, self._fit = settings, None
        if settings is None:
            self.animal.value = 1
            self._show_hand(self._usual_hand())
        else:
            self._show_hand("auto")  # in case the field cannot show the worm's
            self.fill(settings)
            self._show_choices()

    def follow(self, settings: Settings, fit: Fit | None) -> None:
        """Keep up with the chosen worm's work, which Mirror and undo change too."""
        if settings != self._shown:
            self.show_worm(settings)
        self._fit = fit
        self._show_choices()

    def _usual_hand(self) -> str:
        return self._chosen.get(self._atlas) or remembered_hand(self._atlas) or "auto"

    def _show_hand(self, hand: str) -> None:
        with self.mirror.changed.blocked():
            self.mirror.value = hand
        self._show_choices()

    def _show_choices(self) -> None:
        self.animal.visible = self.animal.value > 1 or bool(self._fit and self._fit.animals > 1)
        # A guess, once remembered, would swap left and right in every later worm.
        found = self._fit is not None and abs(self._fit.mirror_odds) >= LEANS
        known = self.mirror.value != "auto" or found
        self.remember.visible = known and self._atlas is not None
        with self.remember.changed.blocked():
            self.remember.value = self.mirror.value == remembered_hand(self._atlas)

    def _on_mirror(self, hand: str) -> None:
        self._chosen[self._atlas] = hand
        if hand == "auto" and self.remember.value:
            self._on_remember(False)
        self._show_choices()

    def _on_remember(self, wanted: bool) -> None:
        assert self._atlas is not None
        hand = self.mirror.value
        if hand == "auto" and self._fit is not None:
            hand = "yes" if self._fit.mirrored else "no"
        try:
            remember_hand(self._atlas, hand if wanted else None)
        except InputError as error:
            show_warning(str(error))
        self._chosen.pop(self._atlas, None)
        self._show_hand(hand if wanted else self.mirror.value)
