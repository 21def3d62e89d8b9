"""How the package says that something is wrong."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import TracebackType

_held_back: ContextVar[set[str] | None] = ContextVar("held_back", default=None)


class InputError(ValueError):
    """Bad input. The message names the field, the value and the mend.

    Attributes:
        field: The dotted key or argument at fault, such as `market.spot`.
        problem: What is wrong with it, and what to do.
        place: The file and line, if the input came from a file.
    """

    def __init__(self, field: str, problem: str = "", place: str = "") -> None:
        super().__init__(field, problem, place)
        self.field, self.problem, self.place = field, problem, place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, self.field, self.problem) if part)


class InputWarning(UserWarning):
    """Valid input that may not be what was meant, or a choice made while reading a file."""


class AccuracyWarning(UserWarning):
    """A result that is less accurate than was asked for."""


class inside:
    """A block in which any field that is refused gets `parent` in front of its name."""

    def __init__(self, parent: str) -> None:
        self.parent = parent

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError) and self.parent:
            field = f"{self.parent}.{error.field}" if error.field else self.parent
            raise InputError(field, error.problem, error.place) from None


def unsupported(field: str, combination: str, mend: str) -> InputError:
    return InputError(field, f"{combination} is not supported; {mend}")


@contextmanager
def silenced() -> Iterator[set[str]]:
    """Hold back our own warnings in this thread. `warnings.catch_warnings` would change every thread's.

    Yields the topics of those that have one, for a caller that sums them up.
    """
    topics: set[str] = set()
    token = _held_back.set(topics)
    try:
        yield topics
    finally:
        _held_back.reset(token)


def warn(message: str, category: type[Warning] = InputWarning, *, topic: str | None = None) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    if (topics := _held_back.get()) is not None:
        if topic:
            topics.add(topic)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("pde", "functools"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
