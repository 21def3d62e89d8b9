"""Timing on a machine that others share."""

import time

import numpy as np

import pde


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def ours(book, threads=1, **options):
    """The prices, and the seconds that each took on average."""
    prices, seconds = timed(lambda: pde.price(**book, threads=threads, **options))
    return prices, seconds / len(prices)


def in_turns(*contenders, rounds=15):
    """Each one's result and median time. Taking turns lets a slow spell fall on all alike."""
    runs = [[contender() for contender in contenders] for _ in range(rounds + 1)][1:]
    return [(runs[0][i][0], float(np.median([run[i][1] for run in runs]))) for i in range(len(contenders))]


def report(name, result, truth, baseline=None):
    prices, seconds = result
    ratio = f"{seconds / baseline:9,.1f}× ours" if baseline else ""
    print(
        f"  {name:<44}{seconds * 1e6:12,.1f} µs   worst error {np.abs(prices - truth).max():.1e}{ratio}",
        flush=True,
    )
