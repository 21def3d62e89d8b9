"""Writing loses nothing: not on a full disk, not when killed, and not to a slip in a name."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pde
from pde.files import disk
from tests.common import CALL, MARKET, PUT_RUN, RUNS, refused, written


def with_little_room():
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))


@pytest.mark.parametrize("arguments", ["run put.yaml -o x.h5", "book book.csv -o x.h5", "book book.csv"])
def test_a_full_disk_is_one_line(arguments):
    written("put.yaml", PUT_RUN)
    written("book.csv", "kind,spot,strike,expiry,rate,volatility\n" + "put,100,100,1,0.05,0.2\n" * 300)
    pde.run("put.yaml").save("warm.h5")
    pde.price_book("book.csv")
    with open("printed", "w") as printed:
        done = subprocess.run(
            [sys.executable, "-m", "pde", *arguments.split()],
            stdout=printed,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=with_little_room,
        )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "too large" in done.stderr
    assert not list(Path().glob("x.h5*"))


def test_a_killed_runs_draft_is_cleared_and_a_living_ones_is_not():
    written("out.csv.0123abcd.part", "half a book")
    with disk.replacing("out.csv") as living:
        pde.price_book(RUNS / "book.csv", "out.csv")
        assert sorted(os.listdir()) == ["out.csv", Path(living.name).name]
    assert os.listdir() == ["out.csv"]


def test_a_book_is_not_written_over_itself(monkeypatch):
    monkeypatch.setenv("HOME", os.getcwd())
    shutil.copy(RUNS / "book.csv", "b.csv")
    with refused("this is the book itself"):
        pde.price_book("~/b.csv", "~/b.csv")
    assert Path("b.csv").read_bytes() == (RUNS / "book.csv").read_bytes()


@pytest.mark.parametrize("name", ["out.csv", "out.json"])
@pytest.mark.parametrize(
    "write",
    [
        lambda name, **more: pde.price_book(RUNS / "book.csv", name, **more),
        lambda name, **more: pde.refine(CALL, MARKET, levels=3).save(name, **more),
        lambda name, **more: pde.compare(CALL, MARKET, steps=10, paths=100).save(name, **more),
    ],
    ids=["book", "refine", "compare"],
)
def test_only_our_own_tables_are_replaced_unasked(name, write):
    written(name, "name,price\nprecious,1\n")
    with refused("did not write it"):
        write(name)
    assert "precious" in Path(name).read_text()
    write(name, overwrite=True)
    write(name)
    assert "precious" not in Path(name).read_text()


def test_a_cells_escape_codes_do_not_reach_the_terminal(command):
    written("book.csv", "kind,spot,strike,expiry,rate,volatility,note\nput,100,100,1,0.05,0.2,\x1b[2Jx\n")
    assert "\\x1b[2Jx" in command("book", "book.csv").out
    pde.price_book("book.csv", "out.csv")
    assert "\x1b[2Jx" in Path("out.csv").read_text()
