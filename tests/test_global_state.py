"""Using the package changes nothing about how the rest of a user's program behaves."""

import os
import subprocess
import sys

from tests.common import ROOT, RUNS

PROGRAM = """\
import csv, gc, locale, logging, multiprocessing, os, random, signal, sys, warnings
import h5py, matplotlib, numba, numpy as np
import ruamel.yaml, scipy.optimize  # these add filters of their own, whoever imports them

def state():
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "path": list(sys.path),
        "streams and hooks": (sys.stdout, sys.stderr, sys.excepthook, warnings.showwarning),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "warnings": list(warnings.filters),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "collector": (gc.isenabled(), gc.get_threshold()),
        "locale": locale.setlocale(locale.LC_ALL),
        "csv": csv.field_size_limit(),
        "start method": multiprocessing.get_start_method(allow_none=True),
        "random": (random.getstate(), np.random.get_state()[1].tolist()),
        "numpy": (np.geterr(), np.get_printoptions()),
        "matplotlib": (dict(dict.items(matplotlib.rcParams)), "matplotlib.pyplot" in sys.modules),
        "numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
        "listeners": {kind: list(all) for kind, all in numba.core.event._registered.items() if all},
    }

before = state()
import pde
solution = pde.run(sys.argv[1])
solution.plot("put.png", "value")
solution.save("put.h5")
pde.curve(sys.argv[2])
print([name for name, value in state().items() if value != before[name]])

@numba.experimental.jitclass([("count", numba.int64)])
class Counter:
    def __init__(self, count):
        self.count = count + 1

print(Counter(2).count)
"""


def test_settings_are_left_alone_and_a_users_jitclass_works():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, RUNS / "american_put.yaml", RUNS / "curve_quotes.csv"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == ["[]", "3"], done.stderr
