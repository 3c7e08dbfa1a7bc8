"""Keep a cohort in step with its reviews, and fit an atlas to what it then says."""

import threading
from collections import Counter
from dataclasses import replace

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.results import is_corrected, take_corrections
from napari_gmfusion.cohort.tables import write_tables
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import without_results
from napari_gmfusion.nuclei import Nuclei, Status
from napari_gmfusion.pipeline import Annotation, Atlas
from napari_gmfusion.review import load_review

MIN_CONFIDENCE = 0.9
MIN_FIT = 0.5
"""A worm that fits worse teaches an atlas nothing until somebody has reviewed it."""

_UPDATING = threading.Lock()


def bring_up_to_date(cohort: Cohort) -> list[str]:
    """Take every saved correction into the results and tables. Return a line for each problem."""
    problems = []
    with _UPDATING:
        for record in cohort.records():
            corrected = record.state != "failed" and is_corrected(cohort, record)
            # If the record has changed too, it is a batch that is writing the review.
            if corrected and cohort.record(record.name) == record:
                try:
                    take_corrections(cohort, record)
                except InputError as error:
                    problems.append(str(error))
        try:
            return problems + (write_tables(cohort) if cohort.tables_are_stale else [])
        except InputError as error:
            return [*problems, str(error)]


def mixed_atlases(cohort: Cohort) -> list[str]:
    """A warning for a refit, if the worms may not all be of one kind."""
    done = [record for record in cohort.records() if record.state == "done"]
    names = sorted({str(record.method.get("atlas")) for record in done})
    if len(names) < 2:
        return []
    return [f"the worms were named by {' and '.join(names)}; a refit starts from the most used"]


def none_marked_done(cohort: Cohort) -> list[str]:
    """A warning for a refit to the reviewed worms only, if it must make do with those begun."""
    records = cohort.records()
    if any(record.reviewed for record in records) or not any(record.begun for record in records):
        return []
    return ["no worm is marked as done, so those with any decision count as reviewed"]


def usual_atlas(cohort: Cohort) -> Atlas:
    """The atlas that named most of the worms, from which a refit starts."""
    done = [record for record in cohort.records() if record.state == "done"]
    if not done:
        raise InputError(f"{cohort.root}: no worm has been named yet")
    uses = Counter(record.method.get("atlas_identity") for record in done)
    usual = max(done, key=lambda record: uses[record.method.get("atlas_identity")])
    return load_review(cohort.review(usual.name)).atlas


def trusted_worms(
    cohort: Cohort, *, min_confidence: float = MIN_CONFIDENCE, reviewed_only: bool = False
) -> list[Nuclei]:
    """The worms that fit well or have been reviewed, each with its `trusted_names`."""
    worms, begun_will_do = [], reviewed_only and none_marked_done(cohort)
    for record in cohort.records():
        reviewed = record.begun if begun_will_do else record.reviewed
        trusted = reviewed or (record.fit >= MIN_FIT and not reviewed_only)
        if record.state == "done" and trusted:
            review = load_review(cohort.review(record.name))
            review.solve()
            worm = trusted_names(review.annotation, min_confidence)
            worms.append(replace(worm, source=cohort.result(record.name)))
    if not worms:
        lack = "has been reviewed" if reviewed_only else "fits well or has been reviewed"
        raise InputError(f"{cohort.root}: nothing to refit the atlas to, as no worm {lack}")
    return worms


def trusted_names(annotation: Annotation, min_confidence: float = MIN_CONFIDENCE) -> Nuclei:
    """The nuclei, with only the names that are confirmed or predicted with confidence.

    They get their atlas's hand, so that a stated `mirror` holds for the refitted atlas too.
    """
    nuclei = without_results(annotation.nuclei)
    x, y, z = nuclei.voxel_size
    rows = [row for row, status in enumerate(annotation.status) if status != Status.NOT_A_NUCLEUS]
    sure = (annotation.confidence >= min_confidence) & [
        status is not Status.UNSURE for status in annotation.status
    ]
    return replace(
        nuclei,
        points=nuclei.points[rows],
        voxel_size=(x, y, -z if annotation.fit.mirrored else z),
        names=tuple(annotation.names[row] if sure[row] else "" for row in rows),
        ids=tuple(nuclei.ids[row] for row in rows),
        columns={title: column[rows] for title, column in nuclei.columns.items()},
    )
