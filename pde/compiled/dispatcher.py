"""Kernels that compile and load sooner than `njit`'s, by way of Numba's private names."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba.core import caching
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from pde.compiled.fingerprint import fingerprint
from pde.compiled.notices import say_not_kept, say_once
from pde.compiled.pipeline import ForKernels, ForPython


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
        except Exception as error:  # unpickling fails in many ways
            say_once(
                "not loaded",
                f"the kernels in {self.cache_path} cannot be loaded ({type(error).__name__}: {error}). "
                "If this comes back, set NUMBA_CACHE_DIR to an empty folder.",
            )
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # saving also unpickles the index, which may be damaged
            say_not_kept(f"{type(error).__name__}: {error}")


class Inner(CPUDispatcher):
    """Only kernels call it, and they take in a copy of its code."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, {}, options | {"no_cpython_wrapper": True}, ForKernels)


class Kernel(CPUDispatcher):
    """Python calls a compiled function that is kept on disk. Another kernel takes in a copy of its code."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, {}, options, ForPython)
        self._taken_in = Inner(function, options)

    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._taken_in._numba_type_
