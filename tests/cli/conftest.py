from types import SimpleNamespace

import pytest

from napari_gmfusion.cli import main
from toyworms import toy_atlas


@pytest.fixture
def gmfusion(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in a scratch folder that holds the atlas `toy.npz`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GMFUSION_DEBUG", raising=False)
    toy_atlas().save("toy.npz")

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
