"""A shorter way through Numba's compiler, since a first run waits for it.

Numba optimises every function, turns it into machine code, and then does both again inside each caller. Here
a function that only kernels call is left as it was written until a kernel takes it in.

The methods that are overridden here only skip work, so a Numba that renames them compiles more slowly, and
still rightly. `private.py` lists the names that must be there.
"""

import threading
from collections.abc import Callable
from typing import Any, ClassVar

from numba import config
from numba.core import codegen, compiler, compiler_machinery

from pde.compiled.notices import say_once

_NOT_NEEDED = (
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "literal_unroll",
    "rewrite_semantic_constants",
    "inline_overloads",
    "nopython_rewrites",
)
"""The passes for what no kernel has: `with`, closures, comprehensions and arithmetic on whole arrays."""


class _Remembering:
    """A typing context that works out an operator's type once for each kind of operands."""

    _known: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or getattr(getattr(function, "typing_key", None), "__module__", None) != "_operator":
            return self._context.resolve_function_type(function, arguments, keywords)
        if self._known.get(key := (function, *arguments)) is None:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


class _InOtherThreads:
    """A setting that is true everywhere but in the thread that made it."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def __bool__(self) -> bool:
        return threading.get_ident() != self._thread


class _OptimisedOnce(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _OnlyLinked(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _OfferToCallers(compiler_machinery.LoweringPass):
    _name = "pde_offer_to_callers"  # names are shared with every other user of Numba

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        key = bytearray().copy  # Numba knows a compiled function by a built-in that is its own
        state.targetctx.insert_user_function(key, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(entry_point=key)
        return True


class ForPython(compiler.CompilerBase):
    """Gives machine code that Python can call."""

    library: Any = _OptimisedOnce

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        say_once("compiling", "compiling kernels for this machine, which takes some seconds.")
        if not (disabled := config.DISABLE_JIT):
            return super().compile_extra(function)
        # Packs exist only in compiled code, and Numba must compile its own `min` and `max` for a kernel.
        # The user's functions stay Python. Numba's lock lets one thread in here at a time.
        config.DISABLE_JIT = _InOtherThreads()
        try:
            return super().compile_extra(function)
        finally:
            config.DISABLE_JIT = disabled

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Remembering(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes[:] = [entry for entry in manager.passes if entry[0].name() not in _NOT_NEEDED]
        manager.finalize()
        return [manager]


class ForKernels(ForPython):
    """Gives only LLVM's text, for other kernels to take in."""

    library = _OnlyLinked

    def define_pipelines(self) -> list[Any]:
        self.state.flags.no_compile = True
        (manager,) = super().define_pipelines()
        manager.add_pass(_OfferToCallers, "offer to callers")
        manager.finalize()
        return [manager]
