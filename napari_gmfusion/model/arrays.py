"""Names for the kinds of array that the model passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""Single precision for modes and pairwise costs, double for all else."""
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
