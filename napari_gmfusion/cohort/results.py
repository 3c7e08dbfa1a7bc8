"""From a worm's review to its files of results and its record."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from napari_gmfusion.cohort.folder import Cohort, file_digest
from napari_gmfusion.cohort.hand import STATED, disagreement, hand_is_chosen
from napari_gmfusion.cohort.images import options_of
from napari_gmfusion.cohort.measures import write_measures
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import WARNING, InputError, InUseError, warnings_in
from napari_gmfusion.files import scratch_folder
from napari_gmfusion.io import EXPORT_FORMATS, ReadOptions, names_table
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


def write_results(cohort: Cohort, record: Record, review: Review, reading: ReadOptions) -> Record:
    """Write a settled review in each of the record's formats, and return the record to `finish`.

    Nothing that a person made is destroyed. If a file cannot be replaced, the stored record goes
    on telling the truth of each file, so that a later run still knows an edited one.
    """
    results = result_names(record.name, record.formats)
    for result in results:
        if result not in record.files and os.path.lexists(path := cohort.root / result):
            raise InputError(f"{path}: is in the way; move it, or write to another folder")
    # The review remembers where the input was when it was first read.
    state = replace(review.state, nuclei=replace(review.nuclei, source=Path(record.source)))
    stored = cohort.record(record.name) or record
    files, warnings = dict.fromkeys(results, "") | record.files, list(record.warnings)
    with scratch_folder(cohort.home) as drafts:
        for kind in record.formats:
            export(
                state,
                drafts / f"{record.name}.{kind}",
                cell_facts=record.cell_facts,
                **vars(reading),
            )
        cohort.store(replace(stored, state="unfinished", files=files))
        try:
            for result in results:
                digest = file_digest(drafts / result)
                warnings += cohort.put(drafts / result, cohort.root / result, [files[result]])
                files[result] = digest
        except InUseError as error:
            files = {name: known for name, known in files.items() if known or name in stored.files}
            # Some files of one method and some of another are up to date by neither.
            method = stored.method_digest if files == stored.files else ""
            cohort.store(replace(stored, files=files, method_digest=method))
            raise InUseError(" ".join([*warnings, str(error)])) from error
    return replace(record, state="unfinished", files=files, warnings=warnings)


def finish(cohort: Cohort, record: Record, review: Review, review_digest: str) -> Record:
    """Write what the tables need of a worm whose results are written, and its record last."""
    write_measures(review.annotation, cohort.measures(record.name))
    doubts = warnings_in(review.nuclei.notes)
    record = replace(
        _described(record, review),
        state="done",
        error="",
        review_digest=review_digest,
        warnings=[*doubts, *review.annotation.fit.warnings, *record.warnings],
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
    begun = record.begun or digest != record.review_digest
    record = replace(record, begun=begun, warnings=disagreement(record, review))
    return finish(cohort, write_results(cohort, record, review, options_of(record)), review, digest)


def withdraw(cohort: Cohort, record: Record) -> tuple[Record, list[str]]:
    """Take away results that their input no longer bears out, and tell of any that must stay."""
    held, problems = {}, []
    for result, digest in record.files.items():
        if (path := cohort.root / Path(result).name).exists():
            try:
                cohort.set_aside(path)
            except InputError as error:
                held[result] = digest
                problems.append(f"{result} is out of date, but {error}")
    return replace(record, files=held), problems


def _described(record: Record, review: Review) -> Record:
    annotation, atlas = review.annotation, review.atlas
    named = annotation.confidence[np.array(annotation.names) != ""]
    compared, top1 = 0, 0.0
    if review.settings.ignore_names and any(review.nuclei.names):
        found = agreement(annotation)
        compared, top1 = found.compared, found.top1
    method = {"atlas": atlas.name, "atlas_identity": atlas.identity, **asdict(review.settings)}
    stated = review.settings.mirror in STATED
    method["mirror_chosen"] = hand_is_chosen(record, review)
    return replace(
        record,
        fit=float(annotation.fit.score),
        mirrored=bool(annotation.fit.mirrored),
        mirror_odds=record.mirror_odds if stated else float(annotation.fit.mirror_odds),
        nuclei=len(review.nuclei),
        named=len(named),
        confirmed=annotation.status.count(Status.CONFIRMED),
        doubts=review.doubts,
        reviewed=review.done or record.reviewed_in_version_1,
        mean_confidence=float(named.mean()) if len(named) else 0.0,
        compared=int(compared),
        top1=float(top1),
        notes=[note for note in review.nuclei.notes if not note.startswith(WARNING)],
        method=record.method | method,
    )
