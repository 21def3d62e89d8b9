"""A shorter way through Numba's compiler, since a first run waits for it.

Numba optimises every function, turns it into machine code, and then does both again inside each caller. Here
a function that only kernels call is left as it was written until a kernel takes it in.

The private methods here only skip work, so a Numba that renames them compiles more slowly, and still rightly.
"""

from typing import Any, ClassVar

from numba.core import codegen, compiler, compiler_machinery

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
    _name = "offer_to_callers"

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
