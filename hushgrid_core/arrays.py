"""Names for the kinds of array that pass between layers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Elements: TypeAlias = NDArray[np.uint64]  # of a prime field
Phasors: TypeAlias = NDArray[np.complex128]
