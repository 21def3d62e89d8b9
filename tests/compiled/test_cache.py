"""Kernels in a copy of the package, which is then changed as an upgrade would change it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.common import ROOT, written

OUTER = """\
from pde.compiled.cache import kernel
from pde.inner import inner

@kernel
def outer():
    return inner()
"""
INNER = """\
from pde.compiled.cache import helper

@helper
def inner():
    return {}
"""


PACKED = """\
import numpy as np
from pde.compiled.cache import allocating, inlined
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import WIDTH, get, load, store
from pde.inner import inner

@inlined
def larger(a, b):
    return max(a, b)

@allocating
def scaled(ones):
    rows = rows_like(ones, 1)
    store(rows, 0, load(ones, 0) * inner())
    whole = empty(1, np.int64)
    whole[0] = larger(get(rows, 0, WIDTH - 1), 0.0)
    return whole[0]

def outer():
    return scaled(np.ones((1, WIDTH)))
"""
COMPILING = "pde: compiling kernels for this machine, which takes some seconds."


@pytest.fixture(autouse=True)
def package():
    for folder in ("pde/base", "pde/compiled"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    written("pde/__init__.py", "")
    written("pde/outer.py", OUTER)
    written("pde/inner.py", INNER.format(1))


def run(then="", first="pass", **environment):
    """What it printed, and each line that it said."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"{first}; from pde.outer import outer; print(outer()); {then}"],
        env=os.environ | {"NUMBA_CACHE_DIR": ""} | environment,
        capture_output=True,
        text=True,
    )
    return done.stdout.strip(), done.stderr.splitlines()


def test_a_change_in_a_called_file_compiles_again():
    assert run() == ("1", [COMPILING])
    # A kept kernel loads without the rest of the compiler.
    assert run("import sys; print('scipy.linalg' in sys.modules)") == ("1\nFalse", [])
    written("pde/inner.py", INNER.format(2))
    assert run() == ("2", [COMPILING])


def test_damaged_entries_are_said_once_and_replaced():
    written("pde/other.py", OUTER)
    both = "from pde.other import outer; outer()"
    run(both)
    for entry in Path("pde/__pycache__").iterdir():
        entry.write_bytes(b"damaged")
    printed, (damaged, compiling) = run(both)
    assert (printed, compiling) == ("1", COMPILING)
    assert "__pycache__ cannot be loaded (UnpicklingError" in damaged
    assert run(both) == ("1", [])


def test_with_no_folder_for_a_cache_it_runs_and_says_so():
    written("pde/__pycache__", "a file, where the folder would go")
    nowhere = str(Path("pde/__pycache__/home").absolute())
    printed, (not_kept, compiling) = run(HOME=nowhere, XDG_CACHE_HOME=nowhere)
    assert (printed, compiling) == ("1", COMPILING)
    assert "every run compiles them. Set NUMBA_CACHE_DIR" in not_kept


def test_with_a_full_disk_it_runs_and_says_so():
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    printed, (compiling, not_kept) = run(first=f"import pde.outer; {full}")
    assert (printed, compiling) == ("1", COMPILING)
    assert "cannot be kept (OSError" in not_kept


def test_disabling_the_jit_disables_the_users_functions_alone():
    written("pde/outer.py", PACKED)
    users = "import numba; print(numba.config.DISABLE_JIT, numba.njit(outer) is outer)"
    assert run(users, NUMBA_DISABLE_JIT="1") == ("1\n1 True", [COMPILING])


def test_without_a_name_that_saves_time_the_public_route_serves_and_is_never_stale():
    written("pde/outer.py", PACKED)
    renamed = "import numba; del numba.core.codegen.JITCodeLibrary"
    hits = "from pde.outer import scaled; print(scaled.stats.cache_hits.total())"
    printed, (slow,) = run(hits, renamed)
    assert printed == "1\n0"
    assert "lacks numba.core.codegen:JITCodeLibrary" in slow
    assert run(hits, renamed) == ("1\n1", [slow])
    written("pde/inner.py", INNER.format(2))
    assert run(hits, renamed) == ("2\n0", [slow])
