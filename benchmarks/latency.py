"""How long one price takes: each example's solve, the command line, and the first compile."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pde
from benchmarks.timing import in_turns, timed
from pde.pricing.runs import read_run

RUNS = Path(__file__).parent.parent / "runs"


def milliseconds(work, option, market):
    return f"{in_turns(lambda: timed(lambda: work(option, market)), rounds=15)[0][1] * 1e3:8.1f} ms"


def command(**environment):
    arguments = [sys.executable, "-m", "pde", "run", RUNS / "against_trees.yaml"]
    return timed(
        lambda: subprocess.run(arguments, env=os.environ | environment, check=True, capture_output=True)
    )


def five_greeks(option, market):
    solution = pde.solve(option, market)
    return solution.delta, solution.gamma, solution.theta, solution.vega, solution.rho


if __name__ == "__main__":
    put = read_run(RUNS / "american_put.yaml")
    print(f"{'American put with five Greeks':<36}", milliseconds(five_greeks, put.option(), put.market()))
    for path in sorted(RUNS.glob("*.yaml")):
        if "solver" not in (run := read_run(path)).sections:
            print(f"{path.stem:<36}", milliseconds(pde.solve, *run.subject()))
    market = pde.Market(100, 0.05, 0.25)
    for count in (12, 52, 252):
        dates = [(index + 1) / count for index in range(count)]
        for name, option in {
            "Bermudan put": pde.Option(pde.Put(100), 1, dates),
            "up-and-out call": pde.Option(
                pde.Call(100), 1, barrier=pde.Barrier("up-and-out", 130, times=dates)
            ),
            "Asian call": pde.Option(pde.Asian("call", 100, dates), 1),
        }.items():
            print(f"{f'{name}, {count} dates':<36}", milliseconds(pde.solve, option, market))
    print(f"pde run, warm: {in_turns(command, rounds=5)[0][1]:.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        print(f"pde run, first compile: {command(NUMBA_CACHE_DIR=empty)[1]:.1f} s")
