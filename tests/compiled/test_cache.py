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


@pytest.fixture(autouse=True)
def package():
    shutil.copytree(ROOT / "pde/compiled", "pde/compiled", ignore=shutil.ignore_patterns("__pycache__"))
    written("pde/__init__.py", "")
    written("pde/outer.py", OUTER)
    written("pde/inner.py", INNER.format(1))


def run(then="", **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"from pde.outer import outer; print(outer()); {then}"],
        env=os.environ | {"NUMBA_CACHE_DIR": ""} | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip(), "compiling" in done.stderr


def test_a_change_in_a_called_file_compiles_again():
    assert [run(), run()] == [("1", True), ("1", False)]
    written("pde/inner.py", INNER.format(2))
    assert run() == ("2", True)
    for entry in Path("pde/__pycache__").iterdir():
        entry.write_bytes(b"damaged")
    assert run() == ("2", True)


def test_a_kept_kernel_loads_without_the_rest_of_the_compiler():
    loaded = "import sys; print('scipy.linalg' in sys.modules)"
    run()
    assert run(loaded) == ("1\nFalse", False)


def test_with_no_folder_for_a_cache_it_still_runs():
    written("pde/__pycache__", "a file, where the folder would go")
    nowhere = str(Path("pde/__pycache__/home").absolute())
    assert run(HOME=nowhere, XDG_CACHE_HOME=nowhere) == ("1", True)
