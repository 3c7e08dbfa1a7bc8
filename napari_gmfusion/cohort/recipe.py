"""What a batch does to each worm, and the doing of it, in whichever process that may be."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_gmfusion.cohort.folder import Cohort, file_digest
from napari_gmfusion.cohort.hand import disagreement, hand_is_chosen, with_chosen_hand
from napari_gmfusion.cohort.images import options_for
from napari_gmfusion.cohort.records import RELEASE, Record
from napari_gmfusion.cohort.results import (
    finish,
    is_corrected,
    take_corrections,
    withdraw,
    write_results,
)
from napari_gmfusion.errors import InputError, InUseError, explain
from napari_gmfusion.io import ReadOptions, companions, is_store, read_nuclei
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, load_atlas
from napari_gmfusion.pipeline.settings import Mirror, Settings
from napari_gmfusion.progress import Report
from napari_gmfusion.review import Review, load_review, save_review
from napari_gmfusion.review.snapshots import MissingAtlasError

READ_OTHERWISE = (
    "The review's nuclei are kept, but this release reads others from the file. Unless you edited "
    "the points, name the file into another folder and compare."
)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What all worms of a batch share. It is small, since it travels with each of them."""

    cohort: Cohort
    atlas_source: str
    atlas_identity: str
    settings: Settings
    reading: ReadOptions
    formats: tuple[str, ...]
    cell_facts: bool = False
    release: str = RELEASE
    pooled: Mirror | None = None
    """Once worms of the `same` hand have been heard, the `mirror` to name these again by."""

    @property
    def atlas(self) -> Atlas:
        return _atlas(self.atlas_source, self.atlas_identity)

    @property
    def worm_settings(self) -> Settings:
        if self.settings.mirror != "same":
            return self.settings
        return replace(self.settings, mirror=self.pooled or "auto")

    @property
    def method_digest(self) -> str:
        return _digest([self.atlas_identity, asdict(self.settings), RELEASE])

    def input_digest(self, source: Path) -> str:
        """Of everything that is read for a worm, and of how."""
        parts = [source, *companions(source, self.reading.encoding)]
        if image := options_for(source, self.reading).image:
            parts.append(image)
        return _digest(
            [
                self.options,
                [file_digest(part) for part in parts if part.is_file() or is_store(part)],
            ]
        )

    @property
    def options(self) -> dict[str, object]:
        """The reading options that were given."""
        return {key: value for key, value in asdict(self.reading).items() if value is not None}


@dataclass(frozen=True)
class Outcome:
    """What became of a worm in this run."""

    record: Record
    reused: bool = False
    error: str = ""


def process(recipe: Recipe, worm: tuple[str, Path], report: Report | None = None) -> Outcome:
    """Bring one worm's results up to date. It is safe to interrupt, and to repeat."""
    name, source = worm
    cohort = recipe.cohort
    if recipe.release != RELEASE:
        raise InputError(f"a worker has napari-gmfusion {RELEASE}; install {recipe.release} on all")
    record = cohort.record(name)
    if record is None:
        raise InputError(f"{cohort.root}: a worker cannot see this folder, which all must share")
    digest = ""
    try:
        digest = recipe.input_digest(source)
        return _update(recipe, record, source, digest, report or (lambda stage, fraction: None))
    except InUseError as error:
        return fail(cohort, name, source, str(error))
    except Exception as error:
        stale = digest != record.input_digest
        return fail(cohort, name, source, explain(error, about=source), stale=stale)


def fail(cohort: Cohort, name: str, source: Path, error: str, *, stale: bool = False) -> Outcome:
    """Note a failure. Earlier results stand unless they are `stale`."""
    record = cohort.record(name) or Record(name=name, source=str(source))
    if stale:
        record, problems = withdraw(cohort, record)
        error = "; ".join([error, *problems])
    if stale or record.state != "done":
        record = replace(record, state="failed", error=error)
        cohort.store(record)
    return Outcome(record, error=error)


def _update(recipe: Recipe, before: Record, source: Path, digest: str, report: Report) -> Outcome:
    cohort, path = recipe.cohort, recipe.cohort.review(before.name)
    formats = list(dict.fromkeys([*before.formats, *recipe.formats]))
    facts = before.cell_facts or recipe.cell_facts
    record = replace(before, source=str(source), formats=formats, cell_facts=facts)
    wants_more = (formats, facts) != (before.formats, before.cell_facts)
    same_input = record.input_digest == digest and path.exists()
    corrected = is_corrected(cohort, record)

    same_method = record.method_digest == recipe.method_digest and not recipe.pooled
    if same_input and same_method and record.state == "done":
        files = [cohort.measures(record.name), *(cohort.root / name for name in record.files)]
        if corrected or wants_more or not all(map(Path.exists, files)):
            return Outcome(take_corrections(cohort, record))
        if record != before:
            cohort.store(record)
        return Outcome(record, reused=True)

    work = _saved_work(path, recipe) if path.exists() and (record.begun or corrected) else None
    reading = options_for(source, recipe.reading)
    # Another release may have read the same file wrongly.
    same_reading = same_input and record.method.get("release") == RELEASE
    if same_reading and (work or recipe.pooled):
        nuclei = (work or _saved_work(path, recipe)).nuclei
    else:
        nuclei = read_nuclei(source, progress=report, **vars(reading))
    chosen: Settings | None = None
    warnings: list[str] = []
    if work and same_input and not _same_points(work.nuclei, nuclei):
        nuclei, warnings = work.nuclei, [READ_OTHERWISE]
    if work and _same_points(work.nuclei, nuclei):
        review = work
        if hand_is_chosen(record, work):
            chosen, of_hand = with_chosen_hand(recipe.worm_settings, recipe.atlas, work)
            warnings += of_hand
        settings = chosen or recipe.worm_settings
        review.restart(
            recipe.atlas, atlas_source=recipe.atlas_source, settings=settings, nuclei=nuclei
        )
    else:
        review = Review(
            nuclei, recipe.atlas, atlas_source=recipe.atlas_source, settings=recipe.worm_settings
        )
    for step in review.state.steps():
        report(step.stage, step.fraction)
    assert step.annotation is not None
    review.receive(step.annotation, revision=review.revision)

    warnings += disagreement(before, review) if same_input else []
    # The results first: while one is open in Excel, the review and the tables stay as they are.
    record = write_results(cohort, replace(record, warnings=warnings), review, reading)
    warnings = list(record.warnings)
    if work and review is not work:
        kept = cohort.set_aside(path)
        warnings.append(f"The nuclei have changed since the review, which is kept as {kept}.")
    hand = {"mirror": review.settings.mirror, "mirror_chosen": chosen is not None}
    record = replace(
        record,
        input_digest=digest,
        method_digest=recipe.method_digest,
        review_digest="",
        begun=review is work,
        reviewed_in_version_1=record.reviewed_in_version_1 and review is work,
        warnings=warnings,
        method={**recipe.options, "release": RELEASE, **hand},
    )
    cohort.store(record)
    save_review(review, path)
    return Outcome(finish(cohort, record, review, file_digest(path)))


def _same_points(one: Nuclei, other: Nuclei) -> bool:
    return one.ids == other.ids and np.array_equal(one.points, other.points)


def _saved_work(path: Path, recipe: Recipe) -> Review:
    try:
        return load_review(path)
    except MissingAtlasError:
        return load_review(path, atlas=recipe.atlas)


@lru_cache(maxsize=2)
def _atlas(source: str, identity: str) -> Atlas:
    atlas = load_atlas(source)
    if atlas.identity != identity:
        raise InputError(f"{source}: a worker has another atlas; install one release everywhere")
    return atlas


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()
