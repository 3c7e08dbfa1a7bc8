"""Finding, colouring and exporting nuclei by what their cells are."""

from dataclasses import replace

import pytest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLineEdit

from napari_gmfusion.review import Review
from napari_gmfusion.widgets.annotate.canvas.fact_colours import TRANSMITTER
from napari_gmfusion.widgets.annotate.canvas.palette import FACT_SCHEMES, Colouring, rgba
from napari_gmfusion.widgets.annotate.dock import CHECK, MISSING, open_review
from toyworms import read_rows, toy_atlas, toy_worm
from widgets.user import LEFT

REAL = ("ALA", "AVAL", "AVAR", "RIS", "DL1", "AMSOR", "ADEL", "DEP")


@pytest.fixture
def ids(user):
    """A small worm, a few of whose cells have real names. Gives each name's nucleus."""
    atlas, worm = toy_atlas(), toy_worm(1)
    cells = REAL + atlas.cells[len(REAL) :]
    open_review(user.viewer, Review(replace(worm, names=()), replace(atlas, cells=cells)))
    user.wait()
    user.widget.tabs.setCurrentIndex(CHECK)
    user.wait()
    return dict(zip(user.review.annotation.names, worm.ids, strict=True))


def listed(table, column=1):
    return {entry.values[column] for entry in table.entries}


def test_the_lists_are_searched_and_filtered_by_facts(user, ids):
    nuclei = user.widget.nuclei
    for text, names in {
        "muscle": {"DL1", "DEP"},
        "body wall": {"DL1"},
        "gaba": {"RIS"},
        "ABprp": {"RIS", "AMSOR"},
        "mu anal": {"DEP"},
        "ala": {"ALA"},
    }.items():
        nuclei.search.clear()
        QTest.mouseClick(nuclei.search, LEFT)
        user.type(text)
        assert listed(nuclei.table) == names, text
    model = nuclei.table.model()
    assert "interneuron, ABalapppaaa" in model.data(model.index(0, 1), Qt.ItemDataRole.ToolTipRole)
    nuclei.search.clear()
    nuclei.filter.setCurrentText("Interneuron")
    assert listed(nuclei.table) == {"ALA", "AVAL", "AVAR", "RIS"}
    assert nuclei.filter.findText("Intestine") < 0
    user.widget.view.fields.colouring.value = Colouring.TRANSMITTER
    user.wait()
    drawn = {name: user.layer.face_color[user.review.state.rows[ids[name]]] for name in REAL}
    swatches = {entry.values[1]: entry.colour for entry in nuclei.table.entries}
    assert swatches["RIS"] == pytest.approx(rgba(TRANSMITTER.legend["GABA"]))
    assert drawn["RIS"] == pytest.approx(swatches["RIS"], abs=0.01)
    # Both are grey, for want of a transmitter, but only ALA is listed.
    assert drawn["DL1"][:3].sum() < drawn["ALA"][:3].sum() / 2

    for name in ("RIS", "DL1"):
        user.widget.flow.act(lambda review, name=name: review.exclude(ids[name]))
    user.wait()
    assert listed(nuclei.table) == {"ALA", "AVAL", "AVAR"}
    user.widget.tabs.setCurrentIndex(MISSING)
    user.widget.missing.search.setText("muscle")
    assert listed(user.widget.missing.table, 0) == {"DL1"}


@pytest.mark.parametrize(
    ("colouring", "kinds"),
    {
        Colouring.TISSUE: {"AVAL": "neuron", "DEP": "muscle", "AMSOR": "glia", "C20": "not known"},
        Colouring.NEURON_TYPE: {"ADEL": "sensory", "DL1": "no neuron, or not known"},
        Colouring.TRANSMITTER: {"RIS": "GABA", "RIML": "several", "ALA": "none known"},
        Colouring.FOUNDER: {"ALA": "ABa", "AQR": "ABp", "Cap": "C", "Z2": "other"},
        Colouring.SIDE: {"AVAL": "left", "DR1": "right", "AVL": "no partner known"},
    }.items(),
)
def test_a_cell_has_the_colour_that_the_legend_gives_its_kind(colouring, kinds):
    scheme = FACT_SCHEMES[colouring]
    assert len(set(scheme.legend.values())) == len(scheme.legend)
    meaning = {hue: kind for kind, hue in scheme.legend.items()}
    assert {name: meaning[scheme.colour(name)] for name in kinds} == kinds


def test_the_export_dialog_offers_the_facts(user, ids, tmp_path):
    def answer():
        dialog = QApplication.activeModalWidget()
        dialog.selectNameFilter(next(f for f in dialog.nameFilters() if "facts (*.csv" in f))
        dialog.findChild(QLineEdit).setText(str(tmp_path / "named.csv"))
        dialog.accept()

    QTimer.singleShot(0, answer)
    QTest.mouseClick(user.widget.files.export_button, LEFT)
    user.wait()
    rows = {row["name"]: row for row in read_rows(tmp_path / "named.csv")}
    assert (rows["AMSOR"]["standard_name"], rows["AMSOR"]["tissue"]) == ("AMsoR", "glia")
