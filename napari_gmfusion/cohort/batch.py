"""Name many worms: plan the run, share it out, and tabulate what comes of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from napari_gmfusion.cohort.enrolment import enrol
from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.images import without_images
from napari_gmfusion.cohort.pooling import BEYOND_DOUBT, DISAGREES, Pool
from napari_gmfusion.cohort.recipe import Outcome, Recipe, fail, process
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.cohort.workers import WORKER_DIED, share_out
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, load_atlas, marked_only
from napari_gmfusion.pipeline.settings import Mirror, Settings
from napari_gmfusion.progress import Report


class Batch:
    """Files on their way into a folder of results."""

    def __init__(
        self,
        files: Sequence[Path],
        atlas: Atlas,
        out: Path,
        *,
        settings: Settings | None = None,
        reading: ReadOptions | None = None,
        formats: Sequence[str] = (),
        cell_facts: bool = False,
    ) -> None:
        formats = tuple(dict.fromkeys(["csv", *formats]))
        reading = reading or ReadOptions()
        if settings and settings.cells:
            marked_only(atlas, settings.cells)  # a slip in the list is told once, before any worm
        self.cohort = Cohort(out.resolve())
        _spare_template(atlas, self.cohort)
        self._recipe = Recipe(
            cohort=self.cohort,
            atlas_source=_lodge(atlas, self.cohort),
            atlas_identity=atlas.identity,
            settings=settings or Settings(),
            reading=replace(reading, image=reading.image and reading.image.absolute()),
            formats=formats,
            cell_facts=cell_facts,
        )
        self.worms = enrol(self._recipe, without_images(files, reading))
        """Each worm's file, by the name of its results."""
        self.pool: Pool | None = None
        """What worms of the `same` hand said of it, once they have been named."""

    @contextmanager
    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        report: Report | None = None,
    ) -> Iterator[Iterator[Outcome]]:
        """Give each worm's outcome as it comes, or with a pooled hand, once that is known.

        `report` hears of the progress that no outcome shows, such as the stages of a lone worm.
        """
        run = _Run(workers, scheduler, report)
        with run.outcomes(self._recipe, self.worms) as outcomes:
            pooled = self._recipe.settings.mirror == "same"
            yield self._with_one_hand(outcomes, run) if pooled else outcomes

    def _with_one_hand(self, alone: Iterator[Outcome], run: "_Run") -> Iterator[Outcome]:
        """Hear each worm by itself, then name again those whose hand the others decide."""
        outcomes = dict(run.counted(alone, "Finding the hand", len(self.worms)))
        evidence = {name: _evidence(one.record) for name, one in outcomes.items() if not one.error}
        self.pool = pool = Pool(list(evidence.values())) if evidence else None
        if pool is None:
            yield from outcomes.values()
            return
        again: dict[Mirror, dict[str, Path]] = defaultdict(dict)
        for name, own in evidence.items():
            method, mirror = outcomes[name].record.method, pool.mirror_for(own)
            if mirror != method.get("mirror") and not method.get("mirror_chosen"):
                again[mirror][name] = self.worms[name]
        for mirror, worms in again.items():
            with run.outcomes(replace(self._recipe, pooled=mirror), worms) as renamed:
                outcomes.update(run.counted(renamed, "Naming by that hand", len(worms)))
        for name, outcome in outcomes.items():
            warning = pool.warning_for(evidence.get(name, 0))
            yield outcome if outcome.error else self._warned(outcome, warning)

    def _warned(self, outcome: Outcome, warning: str) -> Outcome:
        """With this run's word on the worm's hand in place of an earlier one's."""
        others = [one for one in outcome.record.warnings if not one.startswith(DISAGREES)]
        record = replace(outcome.record, warnings=others + [warning] * bool(warning))
        if record == outcome.record:
            return outcome
        self.cohort.store(record)
        return Outcome(record)


@dataclass(frozen=True)
class _Run:
    workers: int | None
    scheduler: str | None
    report: Report | None

    @contextmanager
    def outcomes(self, recipe: Recipe, worms: dict[str, Path]) -> Iterator[Iterator[Outcome]]:
        lone = len(worms) == 1 and self.scheduler is None
        function = partial(process, recipe, report=self.report if lone else None)
        with share_out(function, list(worms.items()), self.workers, self.scheduler) as results:
            yield (
                outcome or fail(recipe.cohort, name, source, f"{source.name}: {WORKER_DIED}")
                for (name, source), outcome in results
            )

    def counted(
        self, outcomes: Iterator[Outcome], stage: str, total: int
    ) -> Iterator[tuple[str, Outcome]]:
        for done, outcome in enumerate(outcomes, start=1):
            if self.report:
                self.report(f"{stage}: {done} of {total} worms", done / total)
            yield outcome.record.name, outcome


def _evidence(record: Record) -> float:
    """A hand that a person chose is beyond doubt."""
    if record.method.get("mirror_chosen"):
        return BEYOND_DOUBT if record.mirrored else -BEYOND_DOUBT
    return record.mirror_odds


def batches_again(cohort: Cohort, atlas: Atlas) -> Iterator[Batch]:
    """Name a cohort's worms by another atlas, each with the settings and options that it had."""
    groups: dict[str, list[Record]] = defaultdict(list)
    for record in cohort.records():
        if record.state == "done":
            groups[str(record.method)].append(record)
    for records in groups.values():
        files = [Path(record.source) for record in records]
        if lost := next((file for file in files if not file.exists()), None):
            raise InputError(f"{lost}: is no longer there; name its folder again where it now is")
        settings, reading = records[0].chosen(Settings), records[0].chosen(ReadOptions)
        yield Batch(files, atlas, cohort.root, settings=settings, reading=reading)


def _spare_template(atlas: Atlas, cohort: Cohort) -> None:
    if atlas.template is not None and (source := atlas.template.source):
        path = source.resolve()
        if path.parent == cohort.root and path.name in cohort.result_files():
            raise InputError(f"{source}: the template is a result in this folder; write to another")


def _lodge(atlas: Atlas, cohort: Cohort) -> str:
    """Put the atlas where workers and later reviews find it, whatever becomes of the user's."""
    if atlas.name in SHIPPED_ATLASES and load_atlas(atlas.name).identity == atlas.identity:
        return atlas.name
    path = cohort.reviews / f"atlas-{atlas.identity}.npz"
    if not path.exists():
        atlas.save(path)
    return str(path)
