"""The number in a run at which its price is a given one: a fair coupon, a barrier, a volatility."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pde.base import checks, parts, progress
from pde.base.errors import InputError, silenced
from pde.pricing.runs import Run
from pde.results.solution import BaseSolution
from pde.studies.sources import as_run

MOST_SOLVES = 60
FIRST_STEP, LONGEST_STEP = 0.02, 4.0
"""As a share of the starting value; and as a multiple of the step before."""
CLOSE_ENOUGH = 0.02
"""Of the price's tolerance."""


class Found(NamedTuple):
    """Attributes:
    key: In full.
    value: The key's.
    error: How far that may be off, from the price's own error and its slope.
    solution: With the key at that value.
    """

    key: str
    value: float
    error: float
    solution: BaseSolution


def solve_for(option: object, market: object = None, *, key: str, price: float, **solver: object) -> Found:
    """Find the value of one of a run's numbers that gives a price; of several, one near its own.

    Args:
        option: An option or a contract; or a run file or mapping.
        market: Its market, unless it is a run.
        key: Such as "market.volatility"; or its last words, such as "coupon", if only one key ends so.
        price: The one to reach.
        **solver: The keywords of `solve`.

    Returns:
        The full `key`, its `value` and `error`, and the `solution` there.

    Example:
        >>> note = pde.Autocallable(times=[1, 2], coupon="8%", barrier="60%")
        >>> found = pde.solve_for(note, pde.Market(100, 0.03, 0.25), key="coupon", price=100)
        >>> found.key, round(found.value, 3)
        ('contract.coupon', 0.128)
    """
    run = as_run(option, market, solver)
    key, value, error = fair_value(run, key, price)
    return Found(key, value, error, run.changed({key: value}).solve())


def fair_value(run: Run, key: str, price: object) -> tuple[str, float, float]:
    """The full key, its value and that value's error."""
    target = checks.number("price", price)
    if run.subject_name == "equation":
        raise InputError("equation", "it has no price to solve for; give an option or a contract")
    key, start = _located(run, key)
    tried: dict[float, BaseSolution] = {}

    def miss(value: float) -> float:
        with silenced():  # the last solve gives the warnings that matter
            tried[value] = run.changed({key: value}).solve()
        progress.report("Searching", min(len(tried) / 10, 0.99))
        return tried[value]._figure("price") - target

    first = miss(start)
    allowed = CLOSE_ENOUGH * min(tried[start]._result.tolerance, 1e-5 * max(abs(target), abs(first + target)))
    points = _search(miss, (start, first), allowed, key, target)
    value, left = min(points, key=lambda point: abs(point[1]))
    doubt = tried[value].error + abs(left)
    # The slope comes from the nearest point whose price is clearly another.
    others = [point for point in points if abs(point[1] - left) > 10 * doubt] or [
        max(points, key=lambda point: abs(point[1] - left))
    ]
    other, missed = min(others, key=lambda point: abs(point[0] - value))
    if abs(left) > allowed + 2 * tried[value].error:
        raise InputError(key, f"the price jumps past {target:g} at {value:.8g}; choose another key or price")
    return key, value, doubt * abs((other - value) / (missed - left)) if missed != left else math.inf


Point = tuple[float, float]


def _search(
    miss: Callable[[float], float], first: Point, allowed: float, key: str, target: float
) -> list[Point]:
    """By secants until the price is passed, and then by the Illinois rule between two points on its sides."""
    points, refusal = [first], ""
    near, far, step = first, first, FIRST_STEP * (abs(first[0]) or 1.0)
    for _ in range(MOST_SOLVES):
        is_between = near[1] * far[1] < 0
        try:
            new = near[0] + step, miss(near[0] + step)
        except InputError as error:  # past what the key allows
            refusal, step = f" Further on, {error}", step / (3 if len(points) > 1 else -2)
            continue
        points.append(new)
        if abs(new[1]) <= allowed or (is_between and abs(new[0] - far[0]) <= 1e-9 * abs(new[0])):
            return points
        far = (far[0], far[1] / 2) if is_between and new[1] * near[1] > 0 else near
        near = new
        if near[1] * far[1] > 0 and abs(near[1]) > abs(far[1]):
            near, far = far, near
        if abs(near[1] - far[1]) <= allowed / 100:  # it is flat here, so look further on either side in turn
            near, step = first, -2 * (new[0] - first[0])
            continue
        longest = LONGEST_STEP * abs(near[0] - far[0])
        step = min(max(near[1] * (far[0] - near[0]) / (near[1] - far[1]), -longest), longest)
    values, misses = zip(*points, strict=True)
    prices = f"prices from {target + min(misses):.6g} to {target + max(misses):.6g}"
    reached = f"from {min(values):.6g} to {max(values):.6g} it gives {prices}"
    problem = f"no value was found that gives {target:g}: {reached}"
    raise InputError(key, f"{problem}; start it nearer, or choose another key.{refusal}")


def _numbers(given: object, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(given, Mapping | list):
        for name, inner in given.items() if isinstance(given, Mapping) else enumerate(given):
            yield from _numbers(inner, f"{path}.{name}" if path else str(name))
    elif isinstance(given, float | int) and not isinstance(given, bool):
        yield path, float(given)


def _located(run: Run, key: str) -> tuple[str, float]:
    """Among the numbers of the run as it is understood, defaults included."""
    with silenced():
        subject, market = run.subject()
    numbers = dict(_numbers(parts.describe_keys({run.subject_name: subject, "market": market}), ""))

    def words(name: str) -> list[str]:
        return [word for word in map(checks.plain, name.split(".")) if word != "value"]

    matches = [name for name in numbers if words(name)[-len(words(key)) :] == words(key)]
    matches = [name for name in matches if name == key or name.endswith(f"constants.{key}")] or matches
    if len(matches) > 1:
        raise InputError("key", f"{key!r} may be {' or '.join(matches[:6])}; give it in full")
    if not matches:
        listed = [name for name in numbers if not name.rpartition(".")[2].isdecimal()][:30]
        raise InputError("key", f"{key!r} is not a number of this run; {checks.suggestion(key, listed)}")
    return matches[0], numbers[matches[0]]
