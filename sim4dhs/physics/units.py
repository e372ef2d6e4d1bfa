"""Array types and the factors between planners' units and SI."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # NumPy's stubs take weighted counts for integers
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

BAR = 1e5
KILO = 1e3
MILLI = 1e-3
KELVIN = 273.15  # at 0 °C
HOUR_S = 3600.0
KWH_J = 3.6e6
MWH_J = 3.6e9
ATMOSPHERE_PA = 101_325.0
GRAVITY_M_PER_S2 = 9.81
