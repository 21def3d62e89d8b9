"""The array types that annotations use."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Of any element type: what comes back from a Numba kernel carries none."""
