import subprocess
import sys

from numba.core import caching

from pde.compiled import private
from tests.common import DEPENDENCIES, ROOT


def test_the_supported_numba_has_every_name():
    assert private.SUPPORTED in DEPENDENCIES
    assert private.missing(private.ESSENTIAL) + private.missing(private.TIME_SAVING) == []


def test_a_lost_module_class_method_or_attribute_is_noticed(monkeypatch):
    assert private.missing({"numba.gone": "name", "numba:Gone": "name"}) == [
        "numba.gone.name",
        "numba:Gone.name",
    ]
    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "__init__", lambda self, function: function._impl)
    lost = {name.rpartition(".")[2] for name in private.missing(private.TIME_SAVING)}
    assert lost == {"_load_overload", "_cache_file", "_impl"}


def test_without_an_essential_name_the_command_gives_the_mend():
    script = "import numba; del numba.core.base.BaseContext.make_array; from pde.__main__ import main; main()"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    (said,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert said.endswith(f'make_array, which option-pde needs; run `pip install "{private.SUPPORTED}"`')
