"""What each cell is, known from its name alone. `README.md` gives the tables' sources."""

from napari_gmfusion.cells.axes import Axes, body_axes
from napari_gmfusion.cells.facts import FACTS, Cell, describe_cell
from napari_gmfusion.cells.selection import groups_of, select_cells

__all__ = ["FACTS", "Axes", "Cell", "body_axes", "describe_cell", "groups_of", "select_cells"]
