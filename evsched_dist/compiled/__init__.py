"""What all kernels share: compiling, the cache, random numbers, and prices over time."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
