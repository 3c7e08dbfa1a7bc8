"""A real worm, which is not ours to ship and so is downloaded on request."""

from dataclasses import replace
from pathlib import Path

import pooch

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import read_nuclei
from napari_gmfusion.nuclei import Nuclei

FILE = "C05D10.1_RW10978_20131222_0002_S1.ano.ano.txt"
COMMIT = "26708d6f885d24bbfdb583b1b47289f63f65620e"
URL = f"https://raw.githubusercontent.com/lybCNU/RAPCAT/{COMMIT}/traindata/test1/{FILE}"
SHA256 = "9bddc75748987fc28056e5ab526e15b71d655f357d11add0f1c1f75589c79260"
CREDIT = "An L1 larva imaged and named by Li et al., Nat. Commun. 15:358 (2024)."
TIMEOUT_SECONDS = 15


def real_worm() -> Nuclei:
    """A named L1 larva that the `l1` atlas was not fitted on. It is downloaded only once."""
    worm = read_nuclei(_download())
    return replace(worm, notes=(CREDIT, *worm.notes))


def _download() -> Path:
    cache = pooch.os_cache("napari-gmfusion")
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        return Path(pooch.retrieve(URL, SHA256, fname=FILE, path=cache, downloader=downloader))
    except OSError as error:
        # Errors of the network are OSErrors too, but have no number.
        if error.errno:
            raise InputError(f"{cache}: the real worm cannot be stored here: {error}") from error
        raise InputError(
            f"The real worm could not be downloaded from {URL}. "
            "Check the connection, or open a simulated worm, which needs none."
        ) from error
    except ValueError as error:
        raise InputError(
            f"The download from {URL} has the wrong checksum, and was thrown away. Try again."
        ) from error
