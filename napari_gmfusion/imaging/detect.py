"""Finding the nuclei in a raw 3D stain: blobs at several scales, grown by a watershed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.feature import peak_local_max
from skimage.segmentation import watershed

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count
from napari_gmfusion.imaging.volume import VoxelSize

Report = Callable[[str, float], None]


def detect_nuclei(stain, voxel_size, nucleus_size, label="the image", progress=None):
    raise InputError(f"{label}: detection is not ready")
