"""A user's own linear parabolic equation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.terms.boundaries import Boundary, ZeroGamma, checked_boundary

Term = float | Callable[[Array, Array], ArrayLike]


def _term(field: str, given: object) -> object:
    if parts.has_key(given, "type"):
        problem = "this was a Python function, which a file cannot hold; give it in Python again"
        raise InputError(field, problem)
    return given if callable(given) else checks.number(field, given)


def _interval(field: str, given: object) -> tuple[float, ...]:
    ends = checks.each(field, given, checks.number)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(field, f"got {checks.shown(given)}; give the lower end and then the upper")
    return ends


@dataclass(frozen=True, kw_only=True)
class Equation:
    """u_t = diffusion·u_xx + drift·u_x + reaction·u + source, solved forward in time from u = initial.

    Each term is a number, or a function of arrays `(x, time)` that broadcast.

    Args:
        diffusion: Not negative.
        initial: A number, or a function of an array x.
        interval: The lower and the upper end of x.
        duration: How long to solve for.
        lower_boundary, upper_boundary: `Dirichlet` gives u, `Neumann` gives u_x, and the default,
            `ZeroGamma`, makes u_xx zero. Their functions take `(x, time)`.
        floor: An obstacle that u never falls below.
        kinks: Where `initial` bends or jumps. A scan finds these too, unless they are very close.

    Example:
        >>> rod = pde.Equation(diffusion=1, initial=np.sin, interval=(0, np.pi), duration=0.5,
        ...                    lower_boundary=pde.Dirichlet(0), upper_boundary=pde.Dirichlet(0))
        >>> round(pde.solve(rod).value(np.pi / 2), 4)
        0.6065
    """

    diffusion: Term
    initial: float | Callable[[Array], ArrayLike]
    interval: tuple[float, float]
    duration: float
    drift: Term = 0.0
    reaction: Term = 0.0
    source: Term = 0.0
    lower_boundary: Boundary = ZeroGamma()
    upper_boundary: Boundary = ZeroGamma()
    floor: Term | None = None
    kinks: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            **dict.fromkeys(("diffusion", "initial", "drift", "reaction", "source"), _term),
            interval=_interval,
            duration=checks.positive,
            lower_boundary=checked_boundary,
            upper_boundary=checked_boundary,
            floor=checks.optional(_term),
            kinks=checks.optional(lambda field, given: checks.each(field, given, checks.number, at_least=0)),
        )
        if not callable(self.diffusion):
            checks.not_negative("diffusion", self.diffusion)

    def term(self, name: str, x: Array, time: Array | None = None) -> Array:
        """One of its terms in the arguments' broadcast shape, or an error that says where it fails."""
        given = getattr(self, name)
        arguments = [np.array(array) for array in (np.broadcast_arrays(x, time) if time is not None else [x])]
        try:
            with np.errstate(all="ignore"):
                found = np.asarray(given(*arguments) if callable(given) else given, dtype=float)
            found = np.broadcast_to(found, arguments[0].shape)
        except (TypeError, ValueError) as error:
            takes = "an array x" if time is None else "arrays x and time"
            problem = f"it must take {takes}, and give one number for each place ({error})"
            raise InputError(name, problem) from error
        least = {"diffusion": 0.0, "floor": -np.inf}.get(name, np.finfo(float).min)
        if not (sound := (found >= least) & (found < np.inf)).all():
            axes = zip(("x", "time"), arguments, strict=False)
            place = " and ".join(f"{axis} = {array[~sound][0]:g}" for axis, array in axes)
            mend = "give 0 or more" if name == "diffusion" else "give a finite number"
            raise InputError(name, f"it is {found[~sound][0]:g} at {place}; {mend} over the whole interval")
        return found
