"""Names for the array types that annotations use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.integer]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]
