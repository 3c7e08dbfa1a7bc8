"""Any error as one line for the user."""

import os
import traceback
from pathlib import Path

from napari_gmfusion.errors import InputError


def explain(error: BaseException, *, about: Path | None = None) -> str:
    """What went wrong, with the name of the file that it is `about`."""
    if os.environ.get("GMFUSION_DEBUG"):
        traceback.print_exception(error)
    match error:
        case InputError():
            words = str(error)
        case OSError(strerror=str(cause), filename=file):
            words = f"{file}: {cause}" if file else cause
        case MemoryError():
            words = "there is not enough memory"
        case _:
            words = f"unexpected {type(error).__name__}: {error} (GMFUSION_DEBUG=1 shows where)"
    return words if about is None or about.name in words else f"{about.name}: {words}"
