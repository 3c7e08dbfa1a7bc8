"""Worm to worm: one worm stands in for an atlas."""

import numpy as np

from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.centre_line import body_frames
from napari_gmfusion.model.checks import check_cloud
from napari_gmfusion.model.features import normalised_features, usable_features
from napari_gmfusion.model.geometry import elongation, spacing
from napari_gmfusion.model.pair_model import general_edges
from napari_gmfusion.model.reporters import ABSENT
from napari_gmfusion.model.tissue import ROUND, appearance_field, tissue_field
from napari_gmfusion.nuclei import COLOURS, Nuclei, name_key

TYPICAL_EVIDENCE = 2.35
"""The median among pairs of L1 training worms."""
ROUND_EVIDENCE = 1.3
"""That among pairs of embryos, whose evenly packed nuclei say less."""
LARVA, THINNING = 558, 0.15
"""With more nuclei the same modes serve each less, and the evidence falls by this power."""
VARIANCES, ROUND_VARIANCES = (2.0, 4.0), (3.5, 2.0)
"""Factors on the noise and the modes of tissue. The template strays from the mean as far as the
other animal does, which doubles both; the rest names more in pairs of training animals."""


def template_atlas(template: Nuclei) -> Atlas:
    """An atlas whose cell k is the template's row k, with the covariances of tissue in general.

    Args:
        template: The worm to match others to. Its rows need no names.
    """
    check_cloud(template.positions, template.label)
    body = body_frames(template.positions)[-1]
    unit = spacing(body)
    embryo = elongation(body) < ROUND
    shape = tissue_field(body / unit, *(ROUND_VARIANCES if embryo else VARIANCES))
    edges, edge_covariance = general_edges(shape)
    features = usable_features(template, COLOURS)
    looks = normalised_features(template, features)
    presence = np.full(len(template), 0.95)
    presence[list(template.excluded)] = ABSENT
    evidence = ROUND_EVIDENCE if embryo else TYPICAL_EVIDENCE
    evidence /= max(len(template) / LARVA, 1) ** THINNING
    return Atlas(
        name=template.label,
        cells=_cells(template),
        shape=shape,
        unit=unit,
        presence=presence,
        edges=edges,
        edge_covariance=edge_covariance,
        features=features,
        appearance=appearance_field(looks, shape.means, variance=2.0) if features else None,
        typical_evidence=(evidence, evidence),
        template=template,
    )


def _cells(template: Nuclei) -> tuple[str, ...]:
    """Each row's name, or its id where it has none or an earlier row has taken it."""
    cells: dict[str, str] = {}
    for name, identifier in zip(template.names, template.ids, strict=True):
        cell = name if name.strip() and name_key(name) not in cells else f"#{identifier}"
        while name_key(cell) in cells:
            cell += "'"
        cells[name_key(cell)] = cell
    return tuple(cells.values())
