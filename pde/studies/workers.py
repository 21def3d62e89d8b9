"""Chunks of work on local threads, local processes or a Dask cluster."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

from payoffs.checks import InputError
from pde.solver.batch import checked_threads

CONNECT_SECONDS = 10


class Workers(NamedTuple):
    executor: Any
    size: int

    def in_order(self, work: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        """Only a few chunks are in flight at once, which bounds the memory."""
        flying: collections.deque[Future[Any]] = collections.deque()
        try:
            for chunk in chunks:
                flying.append(self.executor.submit(work, chunk))
                if len(flying) > self.size:
                    yield flying.popleft().result()
            while flying:
                yield flying.popleft().result()
        finally:
            for future in flying:
                future.cancel()

    def as_done(self, work: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        flying: set[Future[Any]] = set()
        waiting = iter(chunks)
        try:
            while True:
                flying |= {
                    self.executor.submit(work, c)
                    for _, c in zip(range(2 * self.size - len(flying)), waiting, strict=False)
                }
                if not flying:
                    return
                done, flying = wait(flying, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            for future in flying:
                future.cancel()


@contextmanager
def workers(threads: Any, scheduler: str | None, processes: bool = False) -> Iterator[Workers]:
    """Work that is mostly Python needs `processes`; the kernels run well on threads."""
    count = checked_threads(threads)
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield Workers(client.get_executor(pure=False), max(sum(client.nthreads().values()), 1))
    elif processes and count > 1:
        # Unlike the standard pool, this one does not run the user's script again.
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(count)
        try:
            yield Workers(pool, count)
        finally:
            pool.shutdown(kill_workers=True)
    else:
        with ThreadPoolExecutor(count) as pool:
            yield Workers(pool, count)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler", "Dask is not installed; install option-pde with its `dask` extra"
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "scheduler", f"no Dask scheduler answers at {address!r}; check the address"
        ) from error
