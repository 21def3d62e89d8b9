"""The names that we use and Numba does not promise to keep, and what happens when one is gone."""

import dis
import pkgutil
from collections.abc import Mapping

import numba

from pde.compiled.notices import say_once

SUPPORTED = "numba>=0.61,<0.69"
ESSENTIAL = {
    "numba.core.base:BaseContext": "cast data_model_manager make_array",
    "numba.core.cgutils": "get_or_insert_function",
}
"""Without these, `packs.py` cannot compile its vectors, which hold a number for each of several problems."""
TIME_SAVING = {
    "numba.core.base:BaseContext": (
        "get_abi_sizeof get_constant get_data_type insert_user_function nrt populate_array"
    ),
    "numba.core.caching:CacheImpl": "filename_base",
    "numba.core.caching:FunctionCache": (
        "_cache_file _impl _load_overload cache_path flush load_overload save_overload"
    ),
    "numba.core.caching": "IndexDataCacheFile",
    "numba.core.cgutils": "unpack_tuple",
    "numba.core.cgutils:ValueStructProxy": "_getvalue",
    "numba.core.codegen:JITCPUCodegen": "_data_layout",
    "numba.core.codegen:JITCodeLibrary": "_codegen _finalized enable_object_caching",
    "numba.core.compiler:CompileResult": "entry_point fndesc",
    "numba.core.compiler:CompilerBase": "compile_extra",
    "numba.core.compiler:Flags": "no_compile",
    "numba.core.compiler_machinery:PassManager": "passes",
    "numba.core.cpu:CPUContext": "codegen",
    "numba.core.cpu:CPUTargetOptions": "_nrt forceinline no_cfunc_wrapper no_cpython_wrapper",
    "numba.core.registry:CPUDispatcher": "_cache _numba_type_",
    "numba.core.runtime:rtsys": "initialize",
    "numba.core.runtime.context:NRTContext": "meminfo_alloc_aligned meminfo_data",
}
"""`dispatcher.py`, `pipeline.py` and `memory.py` use these. Without any one, `njit` does all their work."""


def _has(path: str, name: str) -> bool:
    """Whether a module or a class has the name, or the class gives it to its instances."""
    try:
        owner = pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return False
    constructors = [getattr(base.__init__, "__code__", None) for base in getattr(owner, "__mro__", ())]
    steps = (step for code in constructors if code for step in dis.get_instructions(code))
    return hasattr(owner, name) or any(step.opname == "STORE_ATTR" and step.argval == name for step in steps)


def missing(table: Mapping[str, str]) -> list[str]:
    return [
        f"{path}.{name}" for path, names in table.items() for name in names.split() if not _has(path, name)
    ]


def _has_shortcuts() -> bool:
    this = f"Numba {numba.__version__}"
    mend = f'run `pip install "{SUPPORTED}"`'
    if lacked := missing(ESSENTIAL):
        raise ImportError(f"{this} lacks {lacked[0]}, which option-pde needs; {mend}")
    if not (lacked := missing(TIME_SAVING)):
        return True
    # Kernels cannot run as Python. Our pipeline compiles them despite this setting, but `njit` obeys it.
    if numba.config.DISABLE_JIT:
        fault = f"option-pde cannot compile with {this} under NUMBA_DISABLE_JIT"
        raise ImportError(f"{fault}; unset it, or {mend}")
    say_once("slow", f"{this} lacks {lacked[0]}, so kernels compile and run more slowly. For speed, {mend}.")
    return False


SHORTCUTS = _has_shortcuts()
