"""Keep a cohort in step with its reviews, and fit an atlas to what it then says."""

from dataclasses import replace

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.results import is_corrected, take_corrections
from napari_gmfusion.cohort.tables import cells_of, write_tables
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import as_labelling, read_nuclei
from napari_gmfusion.nuclei import Nuclei, Status

MIN_CONFIDENCE = 0.9
MIN_FIT = 0.5
"""A worm that fits worse teaches an atlas nothing until somebody has reviewed it."""


def bring_up_to_date(cohort: Cohort) -> list[str]:
    """Take every saved correction into the results and tables. Return a line for each problem."""
    problems = []
    for record in cohort.records():
        if record.state != "failed" and is_corrected(cohort, record):
            try:
                take_corrections(cohort, record)
            except InputError as error:
                problems.append(str(error))
    return problems + (write_tables(cohort) if cohort.tables_are_stale else [])


def trusted_worms(
    cohort: Cohort, *, min_confidence: float = MIN_CONFIDENCE, reviewed_only: bool = False
) -> list[Nuclei]:
    """The cohort's worms with only the names that are confirmed or predicted with confidence."""
    return [
        _trusted(read_nuclei(cohort.result(record.name)), min_confidence)
        for record in cohort.records()
        if record.state == "done"
        and (record.reviewed or (not reviewed_only and record.fit >= MIN_FIT))
    ]


def _trusted(result: Nuclei, min_confidence: float) -> Nuclei:
    labelling = as_labelling(result)
    names = [
        cell if status is Status.CONFIRMED or (status is Status.PREDICTED and sure) else ""
        for cell, status, sure in zip(
            cells_of(result), labelling.status, labelling.confidence >= min_confidence, strict=True
        )
    ]
    rows = [row for row, status in enumerate(labelling.status) if status != Status.NOT_A_NUCLEUS]
    results = ("confidence", "status", "alternatives", "partner")
    return replace(
        result,
        points=result.points[rows],
        names=tuple(names[row] for row in rows),
        ids=tuple(result.ids[row] for row in rows),
        columns={title: c[rows] for title, c in result.columns.items() if title not in results},
    )
