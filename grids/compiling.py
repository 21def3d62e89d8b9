"""How every kernel is compiled, and the notice shown when one has to be.

Numba's cache watches only a kernel's own file, and not the kernels that it calls. So `make` drops the
cache whenever one of those files changes, as `make clean` does.
"""

import sys
from typing import Any

from numba import njit
from numba.core import event

kernel: Any = njit(cache=True, nogil=True, error_model="numpy")
inlined: Any = njit(
    nogil=True, error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


class _Notice(event.Listener):
    """Numba fires this event only when its disk cache misses."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith(("pde.", "grids.")):
            self.given = True
            print("pde: compiling kernels for this machine; they are kept for next time.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
