"""The `gmfusion` command.

Each command is a module with `configure(parser)` and `run(args)`. Only the one that is asked for
is imported, which keeps `--help` and `solve` quick to start.
"""

from napari_gmfusion.cli.dispatch import main

__all__ = ["main"]
