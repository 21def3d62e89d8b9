"""Long work reports how far it is; whoever listens shows it, or stops the work by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
INNER_TASKS = ("Marching", "Simulating")
"""Steps of a larger task, which start again many times. They are shown only if nothing larger reports."""
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(task: str, fraction_done: float) -> None:
    if listener := _listener.get():
        listener(task, fraction_done)
