"""How the package says that something is wrong."""

import sys
import warnings

from payoffs.checks import InputError

__all__ = ["AccuracyWarning", "InputError", "InputWarning", "warn"]


class InputWarning(UserWarning):
    """Valid input that may not be what was meant, or a choice made while reading a file."""


class AccuracyWarning(UserWarning):
    """A result that is less accurate than was asked for."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("pde", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
