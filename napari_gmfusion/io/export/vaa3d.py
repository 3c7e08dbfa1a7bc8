"""Vaa3D's `.apo` and `.marker`."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_gmfusion.files import atomic_write
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.sources.vaa3d import APO, DISPLAY, MARKER, PIN, Layout
from napari_gmfusion.io.tables.numbers import cell_text
from napari_gmfusion.io.tables.rows import DELETED, shifted
from napari_gmfusion.io.text import guard
from napari_gmfusion.nuclei import Labelling, Status, Unit, name_key

_DECIMALS = 6
# The formats have no quoting, so what would break a row is written as in a URL.
_UNSAFE = re.compile(r'[,"\x00-\x1f]|%(?=2[25C]|[01][0-9A-F])')


def _write(
    layout: Layout, labelling: Labelling, path: Path, _: object, options: ReadOptions
) -> None:
    """Write the nuclei, with the rows that were skipped on reading back in their places."""
    nuclei = labelling.nuclei
    if options.image and nuclei.unit == Unit.MICROMETRE:  # Vaa3D draws them on its voxels.
        from napari_gmfusion.io.images.nuclei import on_image

        if placed := on_image(nuclei, options):
            nuclei = replace(placed[0], points=placed[0].points.round(_DECIMALS), skipped=())
            labelling = replace(labelling, nuclei=nuclei)
    records = [_record(labelling, row) for row in range(len(nuclei))]
    for record in nuclei.skipped:
        records.insert(int(record.get("row", len(records))), dict(record))
    # Vaa3D numbers its cells. A point added in review may have taken a skipped row's number.
    ids = [record.get("id", "") for record in records]
    if not all(map(str.isdecimal, ids)) or len(set(ids)) < len(ids):
        for number, record in enumerate(records, start=1):
            record["id"] = str(number)
    lines = [layout.header]
    if tuple(nuclei.voxel_size) != (1, 1, 1):
        lines.append("#voxel_size " + " ".join(map(str, nuclei.voxel_size)))
    if nuclei.unit:
        lines.append(f"#unit {nuclei.unit}")
    lines += [_line(record, layout) for record in records]
    with atomic_write(path) as file:
        file.write("\n".join([*lines, ""]).encode(errors="replace"))


def _record(labelling: Labelling, row: int) -> dict[str, str]:
    nuclei, status = labelling.nuclei, labelling.status[row]
    record = {title: cell_text(column[row]) for title, column in nuclei.columns.items()}
    record |= {axis: str(value) for axis, value in zip("xyz", nuclei.points[row], strict=True)}
    comment = record.get("comment", "").replace(PIN, "")
    return record | {
        "id": nuclei.ids[row],
        "name": DELETED if status == Status.NOT_A_NUCLEUS else labelling.names[row],
        "comment": comment + PIN if status == Status.CONFIRMED else comment,
    }


def _line(record: Mapping[str, str], layout: Layout) -> str:
    # A cell keeps its colour from worm to worm.
    shade = zlib.crc32(name_key(record.get("name", "")).encode(errors="replace")).to_bytes(4)
    defaults = {
        title: str(64 + level * 3 // 4) for title, level in zip(DISPLAY, shade, strict=False)
    }
    defaults |= {"order": record["id"], **layout.defaults}
    cells = {title: record.get(title) or defaults.get(title, "") for title in layout.titles}
    cells |= {axis: str(shifted(float(record[axis]), layout.origin)) for axis in "xyz"}
    return ",".join(_escape(guard(cell)) for cell in cells.values())


def _escape(cell: str) -> str:
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", cell)


write_apo, write_marker = partial(_write, APO), partial(_write, MARKER)
