"""How every kernel is compiled, and kept on disk for the next run."""

from collections.abc import Callable
from typing import Any

from numba import njit

from pde.compiled.fingerprint import fingerprint
from pde.compiled.notices import say_not_kept
from pde.compiled.private import SHORTCUTS

if SHORTCUTS:
    from pde.compiled.dispatcher import Inner, Kernel

_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
_OPTIONS = _PUBLIC_OPTIONS | {"nopython": True, "no_cfunc_wrapper": True}


def _for_python(function: Callable[..., Any], counted: bool) -> Any:
    if SHORTCUTS:
        compiled = Kernel(function, _OPTIONS | {"_nrt": counted})
    else:
        # Numba watches a kernel's own file alone, but names its entry on disk after the function.
        function.__qualname__ += "_" + fingerprint(function.__module__)[:16]
        compiled = njit(function, **_PUBLIC_OPTIONS)
    try:
        compiled.enable_caching()
    except RuntimeError:
        say_not_kept("no folder can be written to")
    return compiled


def _for_kernels(function: Callable[..., Any], **options: bool) -> Any:
    if SHORTCUTS:
        return Inner(function, _OPTIONS | {"_nrt": False} | options)
    return njit(function, **_PUBLIC_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python may call. It allocates nothing, and so need count no references."""
    return _for_python(function, counted=False)


def allocating(function: Callable[..., Any]) -> Any:
    """A `kernel` that makes arrays of its own."""
    return _for_python(function, counted=True)


def helper(function: Callable[..., Any]) -> Any:
    """A `kernel` that only other kernels call."""
    return _for_kernels(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` whose code is copied to each place that calls it."""
    return _for_kernels(function, forceinline=True)
