"""From a worm's review to its files of results and its record."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from napari_gmfusion.cohort.folder import Cohort, file_digest
from napari_gmfusion.cohort.images import options_of
from napari_gmfusion.cohort.measures import write_measures
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import EXPORT_FORMATS, names_table
from napari_gmfusion.nuclei import Status
from napari_gmfusion.pipeline import agreement
from napari_gmfusion.review import Review, load_review
from napari_gmfusion.review.export import export

FORMATS = {suffix[1:]: words for suffix, words in EXPORT_FORMATS.items()}


def result_names(worm: str, formats: Sequence[str]) -> list[str]:
    """The files that a worm's results take up."""
    names = [f"{worm}.{kind}" for kind in formats]
    if "tif" in formats:
        names.append(names_table(Path(f"{worm}.tif")).name)
    return names


def publish(cohort: Cohort, record: Record, review: Review, review_digest: str) -> Record:
    """Write a settled review's results in each of the record's formats, and the record last."""
    results = result_names(record.name, record.formats)
    warnings = [*record.warnings, *_make_way(cohort, record, results)]
    cohort.store(replace(record, state="unfinished", files=dict.fromkeys(results, "")))
    # The review remembers where the input was when it was first read.
    state = replace(review.state, nuclei=replace(review.nuclei, source=Path(record.source)))
    reading, facts = vars(options_of(record)), record.cell_facts
    for kind in record.formats:
        export(state, cohort.root / f"{record.name}.{kind}", cell_facts=facts, **reading)
    write_measures(review.annotation, cohort.measures(record.name))
    record = replace(
        _described(record, review),
        state="done",
        error="",
        review_digest=review_digest,
        files={result: file_digest(cohort.root / result) for result in results},
        warnings=[*review.annotation.fit.warnings, *warnings],
    )
    cohort.store(record)
    return record


def is_corrected(cohort: Cohort, record: Record) -> bool:
    """Whether the worm's review has been saved since its results were written."""
    digest = file_digest(cohort.review(record.name))
    return bool(digest and record.review_digest) and digest != record.review_digest


def take_corrections(cohort: Cohort, record: Record) -> Record:
    """Write a worm's results again from its review as that stands."""
    path = cohort.review(record.name)
    # Taken first: should the review be saved meanwhile, it still counts as corrected afterwards.
    digest = file_digest(path)
    review = load_review(path)
    review.solve()
    reviewed = record.reviewed or digest != record.review_digest
    return publish(cohort, replace(record, reviewed=reviewed, warnings=[]), review, digest)


def withdraw(cohort: Cohort, record: Record) -> Record:
    """Take away results that their input no longer bears out."""
    for result in record.files:
        if (path := cohort.root / Path(result).name).exists():
            cohort.set_aside(path)
    return replace(record, files={})


def _make_way(cohort: Cohort, record: Record, results: list[str]) -> list[str]:
    """See that writing the results will destroy nothing that a person made."""
    warnings = []
    for result in results:
        path = cohort.root / result
        if not os.path.lexists(path):
            continue
        if result not in record.files:
            raise InputError(f"{path}: is in the way; move it, or write to another folder")
        if record.files[result] not in ("", file_digest(path)):
            warnings.append(f"{result} had been edited, and is kept as {cohort.set_aside(path)}.")
    return warnings


def _described(record: Record, review: Review) -> Record:
    annotation, atlas = review.annotation, review.atlas
    named = annotation.confidence[np.array(annotation.names) != ""]
    compared, top1 = 0, 0.0
    if review.settings.ignore_names and any(review.nuclei.names):
        found = agreement(annotation)
        compared, top1 = found.compared, found.top1
    method = {"atlas": atlas.name, "atlas_identity": atlas.identity, **asdict(review.settings)}
    return replace(
        record,
        fit=float(annotation.fit.score),
        mirrored=bool(annotation.fit.mirrored),
        nuclei=len(review.nuclei),
        named=len(named),
        confirmed=annotation.status.count(Status.CONFIRMED),
        mean_confidence=float(named.mean()) if len(named) else 0.0,
        compared=int(compared),
        top1=float(top1),
        notes=list(review.nuclei.notes),
        method=record.method | method,
    )
