"""Why a run is slow to start. These are not warnings, since a filter could turn those into errors."""

import sys

_said: set[str] = set()


def say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        print(f"pde: {message}", file=sys.stderr)


def say_not_kept(reason: str) -> None:
    say_once(
        "not kept",
        f"compiled kernels cannot be kept ({reason}), so every run compiles them. "
        "Set NUMBA_CACHE_DIR to a folder with room that you can write to.",
    )
