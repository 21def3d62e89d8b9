"""The array type that annotations use, and the limits of floating point."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Of any element type: what comes back from a Numba kernel carries none."""

ROUNDING = 1e-13
"""A difference below this share of the numbers that gave it may be nothing but their rounding."""
TINY = 1e-300
"""Keeps a divisor, or the argument of a logarithm, from being zero."""
