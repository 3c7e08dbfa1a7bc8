"""The atlas file: a `.npz` of plain arrays, and a JSON header that holds the format's version."""

import json
import zipfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.model.atlas import Atlas
from napari_gmfusion.model.field import Field
from napari_gmfusion.nuclei import Nuclei, name_key

FORMAT = "napari-gmfusion atlas"
VERSION = 1
LARGEST = 512 * 2**20
"""Bytes, unpacked; a hundred times the `l1` atlas."""
MOST_MODES = 2000
SHIPPED_ATLASES = ("l1", "neuropal-head")
FOLDER = Path(__file__).parents[1] / "atlases"


def load_atlas(source: str | Path) -> Atlas:
    """Open a shipped atlas by its name, or any other by its path."""
    if isinstance(source, str) and source.lower() in SHIPPED_ATLASES:
        return _shipped(source.lower())
    if not Path(source).is_file():
        raise InputError(
            f"{source}: no such atlas; give {', '.join(SHIPPED_ATLASES)} or an atlas file's path"
        )
    return _read(Path(source))


def write_atlas(atlas: Atlas, path: Path) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "name": atlas.name,
        "credit": atlas.credit,
        "cells": atlas.cells,
        "features": atlas.features,
        "unit": atlas.unit,
        "typical_evidence": atlas.typical_evidence,
    }
    arrays: dict[str, Any] = {
        "presence": atlas.presence,
        "edges": atlas.edges,
        "edge_covariance": atlas.edge_covariance,
    }
    for title, field in (("shape", atlas.shape), ("appearance", atlas.appearance)):
        if field:
            arrays |= {f"{title}_{part}": values for part, values in vars(field).items()}
    if atlas.template is not None:
        header["template"] = {"names": atlas.template.names, "ids": atlas.template.ids}
        arrays["template_positions"] = atlas.template.positions
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_write(path) as file:
        np.savez_compressed(file, **arrays)


@cache
def _shipped(name: str) -> Atlas:
    return _read(FOLDER / f"{name}.npz")


def _read(path: Path) -> Atlas:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST:
                raise InputError(f"{path}: unpacks to over {LARGEST >> 20} MB, an atlas's limit")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
            if header.get("format") != FORMAT:
                raise InputError(f"{path}: not an atlas; `gmfusion atlas build` makes one")
            if header["version"] > VERSION:
                raise InputError(
                    f"{path}: a newer napari-gmfusion wrote this atlas "
                    f"(format version {header['version']}); upgrade to open it"
                )
            return _atlas(header, arrays)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged, or not an atlas ({error})") from error


_DAMAGE = (
    *(ValueError, LookupError, TypeError, AttributeError, RuntimeError),
    *(EOFError, MemoryError, zipfile.BadZipFile, zlib.error),
)


def _atlas(header: dict[str, Any], arrays: Any) -> Atlas:
    """Check all that the compiled kernels rely on, as they check nothing themselves."""
    cells, features = tuple(map(str, header["cells"])), tuple(map(str, header["features"]))
    count = len(cells)
    if count < 4 or len(set(map(name_key, cells))) < count:
        raise ValueError("too few cells, or one listed twice")

    def read(key: str, *shape: int, dtype: type = np.float64) -> Floats:
        values: Floats = np.ascontiguousarray(arrays[key], dtype=dtype)
        sizes = zip(values.shape, shape, strict=True)
        if any(size != want and want != -1 for size, want in sizes) or not values.size:
            raise ValueError(f"{key} has the wrong size")
        if not (np.abs(values) < 1e9).all():
            raise ValueError(f"{key} holds an impossible number")
        return values

    def covariances(key: str, number: int, size: int) -> Floats:
        values = read(key, number, size, size)
        if np.linalg.eigvalsh(values).min() <= 0:
            raise ValueError(f"{key} is no covariance")
        return values

    def field(title: str, size: int) -> Field:
        modes = read(f"{title}_modes", count, size, -1, dtype=np.float32)
        if modes.shape[2] > MOST_MODES:
            raise ValueError(f"{title} has over {MOST_MODES} modes")
        means = read(f"{title}_means", count, size)
        return Field(means, modes, covariances(f"{title}_noise", count, size))

    edges, presence = read("edges", -1, 2).astype(np.int64), read("presence", count)
    unit, (plain, featured) = float(header["unit"]), map(float, header["typical_evidence"])
    if edges.min() < 0 or edges.max() >= count or (edges[:, 0] >= edges[:, 1]).any():
        raise ValueError("an edge joins no two cells")
    if not (presence.min() > 0 and presence.max() < 1 and min(unit, plain, featured) > 0):
        raise ValueError("a share or a size is out of range")
    template = None
    if rows := header.get("template"):
        template = Nuclei(read("template_positions", count, 3), rows["names"], rows["ids"])
    return Atlas(
        name=str(header["name"]),
        credit=str(header["credit"]),
        cells=cells,
        shape=field("shape", 3),
        unit=unit,
        presence=presence,
        edges=edges,
        edge_covariance=covariances("edge_covariance", len(edges), 6),
        features=features,
        appearance=field("appearance", len(features)) if features else None,
        typical_evidence=(plain, featured),
        template=template,
    )
