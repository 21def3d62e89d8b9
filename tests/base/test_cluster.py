"""A real Dask cluster: worker processes on the loopback interface."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import pandas
import pytest
from distributed import Client, LocalCluster

import pde
from benchmarks import books
from pde.base import progress, workers
from pde.books import layout as book_files
from tests.common import PUT_RUN, refused, written


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path_factory.mktemp("dask")),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def a_worker_dies(client):
    """Kills one of the cluster's workers as soon as some work is done, but not all."""
    client.wait_for_workers(2, timeout=60)
    doomed = [*client.run(os.getpid).values()][:1]

    def kill(task, fraction):
        if doomed and fraction < 0.5:
            os.kill(doomed.pop(), signal.SIGKILL)

    with progress.listening(kill):
        yield doomed


def test_a_book_survives_a_killed_worker(client, a_worker_dies, monkeypatch):
    monkeypatch.setattr(book_files, "CHUNK_ROWS", 200)
    pandas.DataFrame(books.usual(3000, seed=14)).to_csv("book.csv")
    pde.price_book("book.csv", "cluster.csv", greeks=True, scheduler=client.scheduler.address)
    assert not a_worker_dies
    pde.price_book("book.csv", "local.csv", greeks=True)
    assert Path("cluster.csv").read_text() == Path("local.csv").read_text()


def test_a_sweep_survives_a_killed_worker(client, a_worker_dies):
    put, over = written("put.yaml", PUT_RUN), {"market.spot": {"from": 30, "to": 50, "count": 160}}
    cluster = pde.sweep(put, over=over, scheduler=client.scheduler.address).values
    assert not a_worker_dies
    local = pde.sweep(put, over=over, threads=1).values
    assert all(np.array_equal(cluster[name], local[name]) for name in local)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed, refused("no Dask scheduler answers"):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        pde.sweep(written("put.yaml", PUT_RUN), over={"market.spot": [36]}, scheduler=address)


def test_the_users_own_client_is_used_and_left_open(client):
    result = pde.sweep(written("put.yaml", PUT_RUN), over={"market.spot": [36]}, scheduler=client)
    assert result.values["price"] == pytest.approx([4.4867], abs=1e-3) and client.status == "running"


def test_a_cluster_with_no_workers_says_so(monkeypatch):
    monkeypatch.setattr(workers, "NO_WORKERS_SECONDS", 0.5)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty,
        pytest.warns(pde.InputWarning, match="no workers; waiting"),
        refused("no workers; start some"),
    ):
        pde.sweep(written("put.yaml", PUT_RUN), over={"market.spot": [36]}, scheduler=empty.scheduler_address)
