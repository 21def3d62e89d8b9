"""The limits on a contract in its market. Each is written once, and reads a number or a column alike."""

import math
from collections.abc import Callable
from typing import TypeVar

from pde.base.arrays import Array
from pde.terms.calendar import LONGEST_EXPIRY
from pde.terms.precision import LARGEST_NUMBER, is_too_fine, tolerance_problem

LARGEST_DEVIATION = 15.0
LARGEST_GROWTH = 50.0

BOUNDS: dict[str, dict[str, float]] = {
    "spot": {"above": 0},
    "strike": {"above": 0},
    "expiry": {"at_least": 0, "at_most": LONGEST_EXPIRY},
    "rate": {},
    "volatility": {"at_least": 0},
    "dividend_yield": {},
    "tolerance": {"above": 0},
}
"""On each number of a call or a put by itself, as keywords of `checks.number`."""

Numbers = TypeVar("Numbers", float, Array)
Verdict = tuple[str, Array | bool, Callable[..., str], tuple[Numbers, ...]]
"""A field, whether each contract breaks its limit, the function that words the problem, and its arguments."""


def interval(
    above: float | None = None, at_least: float = -LARGEST_NUMBER, at_most: float = LARGEST_NUMBER
) -> tuple[float, float]:
    """The least and the greatest number that some `BOUNDS` allow."""
    return at_least if above is None else math.nextafter(above, math.inf), at_most


def verdicts(
    spot: Numbers, deviation: Numbers, growths: tuple[Numbers, Numbers], escrow: Numbers, tolerance: Numbers
) -> tuple[Verdict[Numbers], ...]:
    """The limits that tie several numbers together.

    Args:
        deviation: Of the stock's logarithm at the end: volatility × √expiry.
        growths: The integrals of the rate and of the yield over the contract's life.
        escrow: Today's value of the escrowed dividends.
    """
    return (
        ("volatility", deviation > LARGEST_DEVIATION, deviation_problem, (deviation,)),
        ("rate", abs(growths[0]) > LARGEST_GROWTH, growth_problem, growths[:1]),
        ("dividend_yield", abs(growths[1]) > LARGEST_GROWTH, growth_problem, growths[1:]),
        ("tolerance", is_too_fine(tolerance, spot), tolerance_problem, (tolerance, spot)),
        ("dividends", escrow >= spot, escrow_problem, (escrow, spot)),
    )


def deviation_problem(deviation: float) -> str:
    limit = f"past the limit of {LARGEST_DEVIATION:g}"
    return f"volatility × √expiry is {deviation:.3g}, {limit}; for 20% write 0.2 or 20%"


def growth_problem(growth: float) -> str:
    limit = f"past the limit of ±{LARGEST_GROWTH:g}"
    return f"times the expiry it is {growth:.3g}, {limit}; for 6% write 0.06 or 6%"


def escrow_problem(escrow: float, spot: float) -> str:
    problem = f"their present value, {escrow:.6g}, leaves nothing of the spot, {spot:g}"
    return f"{problem}, under the escrowed model; use `dividend_model: spot`"
