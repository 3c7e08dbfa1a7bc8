"""What is known of a kind of worm: its cells, where they lie and how they vary."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import Field
from napari_gmfusion.nuclei import Nuclei, name_key


@dataclass(frozen=True, eq=False, kw_only=True)
class Atlas:
    """Cells and their statistics. Get one by loading or building it, or from a template worm.

    `name`, `credit`, `cells`, `features`, `means`, `identity`, `template` and `save` are public.
    """

    name: str = ""
    credit: str = ""
    cells: tuple[str, ...]
    shape: Field
    """Positions in units of the spacing between nuclei, with the body's axis along x."""
    unit: float
    """That spacing in the unit of the atlas's own worms."""
    presence: Floats
    """The share of worms in which each cell was seen."""
    edges: Ints
    """The pairs of neighbouring cells that move together most closely."""
    edge_covariance: Floats
    """Of the two cells' six coordinates, about what the rest of the worm predicts for them."""
    features: tuple[str, ...] = ()
    appearance: Field | None = None
    """The features, normalised for each worm."""
    typical_evidence: tuple[float, float] = (1.0, 1.0)
    """The `Alignment.evidence` that a worm of this kind reaches, without and with features."""
    template: Nuclei | None = None
    """Worm to worm: the worm whose rows are the cells."""

    @property
    def means(self) -> Floats:
        return self.shape.means

    @cached_property
    def identity(self) -> str:
        """A digest that tells atlases apart, whatever their files are called."""
        source = self.means if self.template is None else self.template.positions
        digest = hashlib.sha256("\n".join(self.cells).encode())
        digest.update(np.ascontiguousarray(source, dtype="<f4").tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def places(self) -> dict[str, int]:
        """Each cell's place by its `name_key`."""
        return {name_key(cell): place for place, cell in enumerate(self.cells)}

    def save(self, path: str | Path) -> None:
        """Write the atlas as a `.npz` file."""
        from napari_gmfusion.model.atlas_file import write_atlas

        write_atlas(self, Path(path))
