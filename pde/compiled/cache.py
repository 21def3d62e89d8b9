"""How every kernel is compiled, and kept on disk for the next run."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import caching, event
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from pde.compiled.pipeline import ForKernels, ForPython

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"(?m)^from ((?:pde|grids|payoffs)[\w.]*) import (\([^)]*\)|.*)")
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _source(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A digest of one of our modules, and the names that it imports which may be modules too."""
    try:
        text = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", ()
    imported = [
        (parent + child).decode()
        for parent, names in _IMPORT.findall(text)
        for child in (b"", *(b"." + name for name in re.findall(rb"\b[a-z]\w*", names)))
    ]
    return hashlib.sha256(text).digest(), tuple(imported)


@functools.cache
def fingerprint(module: str) -> str:
    """Of a module and all that it imports, since a kernel holds the code and constants that it uses."""
    seen, waiting = {module}, [module]
    while waiting:
        new = set(_source(waiting.pop())[1]) - seen
        seen |= new
        waiting += new
    return hashlib.sha256(b"".join(_source(name)[0] for name in sorted(seen))).hexdigest()


class _Cache(caching.FunctionCache):
    """Numba's own watches a kernel's file alone, and lets a full disk or a damaged entry end the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, fingerprint(function.__module__)
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own would first import its whole compiler, and SciPy: a third of a short run.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling fails in many ways
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _Kernel(CPUDispatcher):
    """Python calls a compiled function that is kept on disk. Another kernel takes in a copy of its code."""

    def __init__(self, function: Callable[..., Any], counted: bool) -> None:
        options = _OPTIONS | {"nopython": True, "_nrt": counted}
        super().__init__(function, {}, options, ForPython)
        self._taken_in = _inner(_nrt=counted)(function)
        with contextlib.suppress(RuntimeError):  # raised when no folder can be written to
            self._cache = _Cache(function)

    @property
    def _numba_type_(self) -> Any:
        return self._taken_in._numba_type_


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python may call. It allocates nothing, and so need count no references."""
    return _Kernel(function, counted=False)


def allocating(function: Callable[..., Any]) -> Any:
    """A `kernel` that makes arrays of its own."""
    return _Kernel(function, counted=True)


_inner: Any = functools.partial(njit, **_OPTIONS, no_cpython_wrapper=True, pipeline_class=ForKernels)
helper: Any = _inner(_nrt=False)
"""A `kernel` that only other kernels call."""
inlined: Any = _inner(_nrt=False, forceinline=True)


class _Notice(event.Listener):
    """Numba fires this event only when its disk cache misses."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(("pde.", "grids.")):
            self.given = True
            print("pde: compiling kernels for this machine, which takes some seconds.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
