from types import SimpleNamespace

import pytest

from cohort.serial import without_workers
from napari_gmfusion.cohort import batch
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.cohort.tables import write_tables
from toyworms import toy_atlas


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a batch in this process, which saves starting workers, and sort the worms by outcome."""
    monkeypatch.setattr(batch, "share_out", without_workers)

    def run(*paths, atlas=None, out=tmp_path / "out", **options):
        work = batch.Batch(find_worms(paths).files, atlas or toy_atlas(), out, **options)
        with work.run() as coming:
            outcomes = list(coming)
        assert write_tables(work.cohort) == []
        return SimpleNamespace(
            cohort=work.cohort,
            named=[o.record.name for o in outcomes if not (o.reused or o.error)],
            reused=[o.record.name for o in outcomes if o.reused],
            errors=[o.error for o in outcomes if o.error],
        )

    return run
