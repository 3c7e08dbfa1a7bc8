"""Name many worms: plan the run, share it out, and tabulate what comes of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_gmfusion.cohort.folder import Cohort
from napari_gmfusion.cohort.images import without_images
from napari_gmfusion.cohort.naming import enrol
from napari_gmfusion.cohort.recipe import Outcome, Recipe, fail, process
from napari_gmfusion.cohort.records import Record
from napari_gmfusion.cohort.workers import WORKER_DIED, share_out
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, load_atlas
from napari_gmfusion.pipeline.settings import Settings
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

    @contextmanager
    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        report: Report | None = None,
    ) -> Iterator[Iterator[Outcome]]:
        """Give each worm's outcome as it comes. `report` hears the stages of a lone worm."""
        lone = len(self.worms) == 1 and scheduler is None
        function = partial(process, self._recipe, report=report if lone else None)
        with share_out(function, list(self.worms.items()), workers, scheduler) as results:
            yield (
                outcome or fail(self.cohort, name, source, f"{source.name}: {WORKER_DIED}")
                for (name, source), outcome in results
            )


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
