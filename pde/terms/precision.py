"""What floating point allows of an input."""

from pde.base.arrays import Array

LARGEST_NUMBER = 1e100
"""The largest that an array of contracts may hold, so that a product of a few does not overflow."""
FINEST_TOLERANCE = 1e-10
"""The least error, as a fraction of the spot, that rounding lets a price reach."""


def is_too_fine(tolerance: Array | float, spot: Array | float) -> Array | bool:
    return tolerance < FINEST_TOLERANCE * spot


def tolerance_problem(tolerance: float, spot: float) -> str:
    return f"got {tolerance:g}, which rounding does not allow; give {FINEST_TOLERANCE * spot:.3g} or more"
