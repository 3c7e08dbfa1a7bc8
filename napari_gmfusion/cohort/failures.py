"""Errors as lines for the user."""

import os
import traceback
from pathlib import Path

from napari_gmfusion.errors import explain


def failure(error: BaseException, *, about: Path | None = None) -> str:
    """What went wrong, sure to name the file that it is `about`."""
    if os.environ.get("GMFUSION_DEBUG"):
        traceback.print_exception(error)
    words = explain(error)
    return words if about is None or about.name in words else f"{about.name}: {words}"
