"""Time and peak memory of `pde book` with each stock's own dividends, as the rows grow tenfold.

Needs Linux or macOS.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import books
from benchmarks.timing import timed
from pde.files.writers import table_file

PIECE = 10_000


def write_book(path, rows):
    with table_file(path, "book", overwrite=True) as append:
        for seed in range(rows // PIECE):
            own = {"dividend_yield": np.zeros(PIECE), "dividends": books.schedules(PIECE, PIECE // 4, seed)}
            append(books.usual(PIECE, seed) | own)


def peak_megabytes(*arguments):
    process = os.posix_spawn(sys.executable, [sys.executable, "-m", "pde", *arguments], os.environ)
    _, status, usage = os.wait4(process, 0)
    if status:
        raise SystemExit("pde book failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.csv"), Path(folder, "out.csv")
        for rows in (10_000, 100_000, 1_000_000):
            write_book(book, rows)
            megabytes, seconds = timed(lambda: peak_megabytes("book", book, "-o", output))
            print(f"{rows:>9,} rows: {seconds:5.1f} s, {megabytes:.0f} MB", flush=True)
