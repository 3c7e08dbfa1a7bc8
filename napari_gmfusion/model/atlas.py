"""What is known of a kind of worm: its cells, where they lie and how they vary."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_gmfusion.errors import InputError
from napari_gmfusion.model import atlas_file
from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.model.field import Field
from napari_gmfusion.nuclei import Nuclei, name_key

SHIPPED_ATLASES = ("l1", "neuropal-head")
FOLDER = Path(__file__).parents[1] / "atlases"
FEWEST_CELLS = 4
MOST_WORMS = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Atlas:
    """Cells and their statistics. Get one by loading or building it, or from a template worm.

    Attributes:
        name: What summaries and messages call the atlas.
        credit: Whose worms it was fitted to.
        cells: The names that it can give.
        features: The measured columns that it uses where a worm has them, such as `red`.
        template: Worm to worm, the worm whose rows are the cells; otherwise None.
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
    worms: int = 1
    """How many it was fitted to, which is its weight against the new ones in a refit."""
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

    @property
    def means(self) -> Floats:
        """The usual place of each cell, with the body's axis along x."""
        return self.shape.means

    @cached_property
    def identity(self) -> str:
        """A digest of all that bears on the names, whatever the atlas and its file are called."""
        arrays = self._arrays()
        if self.template is not None:
            # Saved work makes the rest anew, and its modes differ from one machine to the next.
            kept = ("presence", "shape_noise", "appearance_means", "appearance_noise")
            arrays = {key: arrays[key] for key in kept if key in arrays}
        words = [self.cells_identity, *self.features]
        return _digest(words, [self.typical_evidence, *arrays.values()])

    @cached_property
    def cells_identity(self) -> str:
        """A digest of the cells and their places alone, by which release 0.1 knew an atlas."""
        places = self.means if self.template is None else self.template.positions
        return _digest(self.cells, [places])

    def answers_to(self, identity: str) -> bool:
        """Whether stored work that gives this identity was made with this atlas."""
        return identity in (self.identity, self.cells_identity)

    @cached_property
    def places(self) -> dict[str, int]:
        """Each cell's place by its `name_key`."""
        return {name_key(cell): place for place, cell in enumerate(self.cells)}

    def save(self, path: str | Path) -> None:
        """Write the atlas, in one step, so that a failure leaves any older file as it was.

        Args:
            path: The file to write, by custom with the suffix `.npz`.
        """
        keys = ("name", "credit", "cells", "features", "unit", "worms", "typical_evidence")
        header, arrays = {key: getattr(self, key) for key in keys}, self._arrays()
        if (worm := self.template) is not None:
            # Saved work holds the template in place of its atlas, so it must be enough to make one.
            titles = [title for title in (*self.features, "status") if title in worm.columns]
            columns = {title: worm.columns[title].tolist() for title in titles}
            header["template"] = {"names": worm.names, "ids": worm.ids, "columns": columns}
            arrays["template_positions"] = worm.positions
        atlas_file.write(Path(path), header, arrays)

    def _arrays(self) -> dict[str, Any]:
        return {
            "presence": self.presence,
            "edges": self.edges,
            "edge_covariance": self.edge_covariance,
            **atlas_file.field_arrays("shape", self.shape),
            **atlas_file.field_arrays("appearance", self.appearance),
        }


def load_atlas(source: str | Path) -> Atlas:
    """Open an atlas.

    Args:
        source: The name of a shipped atlas, `l1` or `neuropal-head`, or the path of any other.

    Raises:
        InputError: The file is missing, damaged, or of a newer release.
    """
    if isinstance(source, str) and source.lower() in SHIPPED_ATLASES:
        return _shipped(source.lower())
    if not Path(source).is_file():
        raise InputError(
            f"{source}: no such atlas; give {', '.join(SHIPPED_ATLASES)} or an atlas file's path"
        )
    with atlas_file.opened(Path(source)) as file:
        return _read(file)


@cache
def _shipped(name: str) -> Atlas:
    return load_atlas(FOLDER / f"{name}.npz")


def _read(file: atlas_file.Contents) -> Atlas:
    header = file.header
    cells, features = tuple(map(str, header["cells"])), tuple(map(str, header["features"]))
    count = len(cells)
    if count < FEWEST_CELLS or len(set(map(name_key, cells))) < count:
        raise ValueError("too few cells, or one listed twice")
    edges, presence = file.numbers("edges", -1, 2).astype(np.int64), file.numbers("presence", count)
    unit, (plain, featured) = float(header["unit"]), map(float, header["typical_evidence"])
    if edges.min() < 0 or edges.max() >= count or (edges[:, 0] >= edges[:, 1]).any():
        raise ValueError("an edge joins no two cells")
    template = None
    if rows := header.get("template"):
        positions = file.numbers("template_positions", count, 3)
        template = Nuclei(positions, rows["names"], rows["ids"], rows.get("columns", {}))
    worms = int(header.get("worms") or (1 if template is not None else _worms_behind(presence)))
    if not (presence.min() > 0 and presence.max() < 1 and min(unit, plain, featured, worms) > 0):
        raise ValueError("a share or a size is out of range")
    return Atlas(
        name=str(header["name"]),
        credit=str(header["credit"]),
        cells=cells,
        shape=file.field("shape", count, 3),
        unit=unit,
        presence=presence,
        worms=worms,
        edges=edges,
        edge_covariance=file.covariances("edge_covariance", len(edges), 6),
        features=features,
        appearance=file.field("appearance", count, len(features)) if features else None,
        typical_evidence=(plain, featured),
        template=template,
    )


def _worms_behind(presence: Floats) -> int:
    """Version 1 does not say, but each of its shares is (seen + 1/2) / (worms + 1)."""
    counts = np.arange(1, MOST_WORMS)
    for share in np.unique(presence):
        seen = share * (counts + 1) - 0.5
        counts = counts[np.isclose(seen, seen.round(), rtol=0, atol=1e-6)]
    return int(counts[0]) if len(counts) else 1


def _digest(words: Iterable[str], arrays: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256("\n".join(words).encode())
    for values in arrays:
        digest.update(np.ascontiguousarray(values, dtype="<f4").tobytes())
    return digest.hexdigest()[:16]
