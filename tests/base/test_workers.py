"""Long work stops when told to, and leaves nothing running."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pde
from pde.base import progress
from pde.base.workers import extra_threads, share_out, thread_count, workers
from tests.common import MARKET, RUNS, written

OWN_PAYOFF = """\
import dataclasses, sys
import numpy as np
import pde
from pde.studies import sweeps

@dataclasses.dataclass(frozen=True)
class Capped(pde.Payoff):
    name = "capped"
    kinks = (100, 120)
    def __call__(self, spot):
        return np.clip(spot - 100, 0, 20)

sweeps.WORTH_PROCESSES = 0
run = {"market": {"spot": 100, "rate": 0.05, "volatility": 0.2}, "option": {"payoff": "capped", "expiry": 1}}
over = {"market.spot": {"from": 90, "to": 110, "count": int(sys.argv[1])}}
print(pde.sweep(run, "out.h5", over=over, threads=2).failed)
"""


def test_an_interruption_stops_the_threads_at_their_next_report():
    ended = threading.Event()

    def endless(_):
        try:
            while True:
                progress.report("Pricing", 0.5)
        finally:
            ended.set()

    def interrupt(task, fraction):
        assert (task, fraction) == ("Book", 0.25)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt), workers(1) as pool:
        list(pool.in_order(endless, [1], "Book", 2))
    assert ended.is_set()


def test_helpers_work_at_the_same_time_and_each_chunk_is_done_once():
    together, done = threading.Barrier(3, timeout=30), []

    def work(chunk):
        if chunk < 3:
            together.wait()
        done.append(chunk)

    with extra_threads(2):
        assert thread_count() == 3
        share_out(work, range(50), "Marching")
    assert (sorted(done), thread_count()) == (list(range(50)), 1)


@pytest.mark.parametrize("failing", ["caller", "helper"])
def test_a_failure_on_either_thread_is_raised_and_ends_the_work(failing):
    together, caller, done = threading.Barrier(2, timeout=30), threading.current_thread(), []

    def work(chunk):
        if chunk < 2:
            together.wait()
            if (threading.current_thread() is caller) == (failing == "caller"):
                raise MemoryError
        time.sleep(0.01)
        done.append(chunk)

    with pytest.raises(MemoryError), extra_threads(1):
        share_out(work, range(1000), "Marching")
    assert len(done) < 500


def test_a_users_named_payoff_reaches_the_worker_processes():
    done = subprocess.run(
        [sys.executable, written("own.py", OWN_PAYOFF), "80"], capture_output=True, text=True
    )
    assert done.stdout == "0\n", done.stderr


def waited_for(condition):
    for _ in range(600):
        if found := condition():
            return found
        time.sleep(0.1)
    return None


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_killed_sweep_leaves_no_workers():
    def family():
        found = []
        for status in Path("/proc").glob("[0-9]*/stat"):
            try:
                state, _, group = status.read_text().rpartition(")")[2].split()[:3]
            except OSError:
                continue
            found += [status] if int(group) == sweep.pid and state != "Z" else []
        return found

    script = written("own.py", OWN_PAYOFF)
    sweep = subprocess.Popen([sys.executable, script, "500000"], process_group=0, stderr=subprocess.DEVNULL)
    try:
        assert waited_for(lambda: any(f.read_text().count("\n") > 4 for f in Path().glob("*.journal")))
        assert len(family()) >= 3
        sweep.kill()
        sweep.wait()
        assert waited_for(lambda: not family())
    finally:
        if family():
            os.killpg(sweep.pid, signal.SIGKILL)


def test_ctrl_c_is_answered_while_a_thread_compiles(tmp_path):
    arguments = [sys.executable, "-m", "pde", "book", RUNS / "book.csv", "-o", "out.csv"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    with subprocess.Popen(
        arguments,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as book:
        assert any("compiling" in line for line in book.stderr)
        book.send_signal(signal.SIGINT)
        assert book.wait(timeout=60) == 130
    assert not list(Path().glob("*.csv")) and not list(Path().glob("empty/**/*vanilla_kernels.read*"))


def test_a_sweep_silences_no_other_thread():
    heard = []

    def payoff(spot):
        if not heard:
            with ThreadPoolExecutor(1) as other:
                heard.append(other.submit(pde.Market, 100, 0.05, 20).exception())
        return spot

    pde.sweep(
        {"market": MARKET, "option": {"payoff": payoff, "expiry": 1}}, "o.h5", over={"market.spot": [9]}
    )
    assert isinstance(heard[0], pde.InputWarning)  # which the test settings make an error
