"""The tables that a tracked recording gives."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import spare_inputs
from napari_gmfusion.io import ROW_COLUMN, write_csv
from napari_gmfusion.io.export.table import result_columns
from napari_gmfusion.tracking.result import Tracking

Columns = dict[str, Sequence[Any]]

LONGEST_NAME = 60


def write_tracking(tracking: Tracking, path: Path | str) -> list[Path]:
    """Write the table of nuclei, and beside it one of frames and one of traces for each channel.

    Args:
        tracking: A finished result.
        path: The table of nuclei, such as `worm.csv`. The others are then `worm.frames.csv` and
            `worm.traces-CHANNEL.csv`.

    Returns:
        The files that were written.
    """
    path = Path(path)
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path.name}: a recording is exported as tables; end the name in .csv")
    if not tracking.finished:
        raise InputError(f"{tracking.recording.label}: some frames have not been tracked yet")
    files = table_files(tracking.recording.channels, path)
    for file in files:
        spare_inputs(file, tracking.sources)
    write_csv(_nuclei(tracking), path)
    write_csv(_frames(tracking), files[1])
    for channel, file in zip(tracking.recording.channels, files[2:], strict=True):
        table = tracking.traces(channel)
        by_time = zip(map(str, table.frames), table.values.T.tolist(), strict=True)
        write_csv({"cell": table.cells, **dict(by_time)}, file)
    return files


def table_files(channels: Sequence[str], path: Path) -> list[Path]:
    """That of the nuclei, that of the frames, and one for each channel."""
    return [path, path.with_suffix(".frames.csv"), *trace_files(channels, path).values()]


def trace_files(channels: Sequence[str], path: Path) -> dict[str, Path]:
    """Channels may be called anything, and some disks ignore the case of letters."""
    files: dict[str, Path] = {}
    taken = set()
    for channel in channels:
        name = re.sub(r"[^\w-]+", "_", channel)[:LONGEST_NAME]
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        files[channel] = path.with_suffix(f".traces-{name}.csv")
    return files


def _nuclei(tracking: Tracking) -> Columns:
    """The rows of all frames, in the order of the input."""
    parts, order = [], []
    for number, nuclei in tracking.recording.frames.items():
        labels, own = tracking.labels(number), dict(nuclei.columns)
        order += own.pop(ROW_COLUMN, np.full(len(nuclei), np.inf)).tolist()
        stale = ("track", "track_confidence") if "track_confidence" in own else ()
        for title in [t for t in own if t in stale or (t == "frame" and (own[t] == number).all())]:
            del own[title]
        labelling = replace(tracking.labelling(number), nuclei=replace(nuclei, columns=own))
        part: Columns = {
            "frame": [number] * len(nuclei),
            "track": [track or "" for track in labels.tracks.tolist()],
            "track_confidence": labels.track_confidence.astype(float).round(6).tolist(),
        }
        columns = result_columns(labelling)
        # Our columns stay where they are in a still's table, and the input's come last.
        ours = list(columns)[: list(columns).index("alternatives") + 1]
        part = {title: columns.pop(title) for title in ours} | part
        for title, column in columns.items():
            while title in part:
                title = f"input_{title}"
            part[title] = column
        parts.append(part)
    rows, table = np.argsort(order, kind="stable").tolist(), {}
    for title in dict.fromkeys(title for part in parts for title in part):
        cells = [cell for part in parts for cell in part.get(title, [""] * len(part["id"]))]
        table[title] = [cells[row] for row in rows]
    return dict(table)


def _frames(tracking: Tracking) -> Columns:
    frames, problems = tracking.recording.frames, tracking.problems
    numbers = tracking.recording.numbers
    sightings = [tracking.sighting(number) for number in numbers]
    return {
        "frame": numbers,
        "nuclei": [len(frames[number]) if number in frames else "" for number in numbers],
        "tracked": [int((each.tracks >= 0).sum()) if each else 0 for each in sightings],
        "fit": [round(each.fit, 3) if each else "" for each in sightings],
        "confidence": [round(tracking.sureness(number), 3) for number in numbers],
        "problem": [problems.get(number, "") for number in numbers],
    }
