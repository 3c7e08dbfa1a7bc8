"""One recording on its way into a folder of results. It is safe to interrupt, and to repeat."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path

from napari_gmfusion.cohort.folder import file_digest
from napari_gmfusion.errors import InputError
from napari_gmfusion.files import check_writable, spare_inputs, unwritable
from napari_gmfusion.io import ReadOptions, companions, worm_stem
from napari_gmfusion.io.text import listed
from napari_gmfusion.pipeline import Atlas, Settings
from napari_gmfusion.tracking import saved
from napari_gmfusion.tracking.export import table_files, write_tracking
from napari_gmfusion.tracking.recording import Reading
from napari_gmfusion.tracking.result import Tracking
from napari_gmfusion.tracking.run import TrackProgress, resumed, steps
from napari_gmfusion.tracking.sharing import Pace, Workers


@dataclass(frozen=True, kw_only=True)
class TrackJob:
    source: Path
    out: Path
    atlas: Atlas | None
    settings: Settings
    reading: ReadOptions
    workers: Workers
    warn: Callable[[str], None]

    @property
    def table(self) -> Path:
        return self.out / f"{worm_stem(self.source)}.csv"

    @property
    def work(self) -> Path:
        """All that has been read, tracked and decided."""
        return self.table.with_suffix(saved.SUFFIX)

    @property
    def _inputs(self) -> list[Path]:
        others = *companions(self.source, self.reading.encoding), self.reading.image
        return [self.source, *filter(None, others)]

    def steps(self) -> Iterator[TrackProgress]:
        """The last step has the result, which is then on disk."""
        options = {key: value for key, value in asdict(self.reading).items() if value is not None}
        reading = Reading(self.source, options)
        inputs = self._inputs
        spare_inputs(self.table, inputs)
        check_writable(self.table)
        described = json.dumps([options, [file_digest(path) for path in inputs]], default=str)
        digest, earlier = hashlib.sha256(described.encode()).hexdigest(), self._earlier()
        if earlier and earlier.input_digest == digest:
            reading.frames |= earlier.tracking.recording.frames
        view = saved.View(first=reading.first, movies=tuple(map(self._link, reading.movies)))

        def unfollowed() -> saved.Saved:
            tracking, tables = Tracking(recording=reading.recording()), earlier and earlier.tables
            return saved.Saved(tracking, digest, view=view, tables=tables or {})

        # What is known already must not give way to a recording that is only half read.
        keep, pace = reading.movies and not (earlier and earlier.tracking.animal), Pace()
        for fraction in reading.steps(self.workers):
            if keep and pace.due:
                with pace.showing():
                    saved.write(unfollowed(), self.work)
            yield TrackProgress(stage="Reading the frames", fraction=fraction)
        work = unfollowed()
        recording = work.tracking.recording
        if earlier and earlier.tracking.recording.identity == recording.identity:
            work = earlier if earlier.input_digest == digest else replace(earlier, view=view)
        elif earlier and (other := self._other_source(earlier)):
            tables = table_files(earlier.tracking.recording.channels, self.table)
            self._set_aside([self.work, *tables], f"The results in {self.out} were of {other}")
        elif earlier and earlier.tracking.decisions:
            self._set_aside([self.work], "The nuclei have changed since they were corrected")
        tracking = resumed(work.tracking, recording, self.atlas, self.settings)
        work = replace(work, tracking=tracking, input_digest=digest)
        if reading.movies:
            saved.write(work, self.work)

        for step in steps(tracking, self.workers):
            if step.tracking is not None:
                work = replace(work, tracking=step.tracking)
                saved.write(work, self.work)
                if step.tracking.finished:
                    yield replace(step, stage="Writing the tables", tracking=None)
                    work = replace(work, tables=self._write_tables(work))
                    saved.write(work, self.work)
            yield step

    def _write_tables(self, work: saved.Saved) -> dict[str, str]:
        """Replace only what an earlier run wrote. Return the digests of the new tables."""
        files = table_files(work.tracking.recording.channels, self.table)
        if edited := [f for f in files if file_digest(f) not in ("", work.tables.get(f.name))]:
            self._set_aside(edited, f"{listed(file.name for file in edited)} may have been edited")
        write_tracking(work.tracking, self.table)
        return {file.name: file_digest(file) for file in files}

    def _other_source(self, earlier: saved.Saved) -> Path | None:
        source = earlier.tracking.recording.source
        return source if source and source.resolve() != self.source.resolve() else None

    def _link(self, movie: Path) -> saved.Movie:
        options = {key: getattr(self.reading, key) for key in ("voxel_size", "axes", "stack")}
        options["kind"] = "stain" if movie == self.reading.image else self.reading.kind
        return saved.Movie(path=str(movie.absolute()), options=options)

    def _earlier(self) -> saved.Saved | None:
        try:
            return saved.read(self.work) if self.work.exists() else None
        except saved.NewerFileError:
            raise
        except InputError as error:
            self._set_aside([self.work], str(error))
            return None

    def _set_aside(self, files: Sequence[Path], reason: str) -> None:
        """Rename those that exist, all with one number."""
        files, stem = [file for file in files if file.exists()], self.table.stem
        still = self.atlas.template if self.atlas else None
        for file in files:
            spare_inputs(file, [*self._inputs, *filter(None, [still.source if still else None])])

        def renamed(number: int) -> list[Path]:
            earlier = f"{stem}.earlier-{number}"
            return [file.with_name(earlier + file.name.removeprefix(stem)) for file in files]

        kept = next(names for names in map(renamed, count(1)) if not any(map(Path.exists, names)))
        for file, name in zip(files, kept, strict=True):
            try:
                file.rename(name)
            except OSError as error:
                raise unwritable(name, error) from error
        self.warn(f"{reason}. The earlier work is kept as {', '.join(map(str, kept))}")
