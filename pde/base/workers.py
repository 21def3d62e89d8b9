"""Chunks of work on local threads, local processes or a Dask cluster."""

import collections
import itertools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from pde.base import checks, progress
from pde.base.errors import InputError, warn

CONNECT_SECONDS = 10.0
NO_WORKERS_SECONDS = 30.0
"""How long a cluster may have no workers. One that adapts starts them only when it is given work."""
POLL_SECONDS = 0.2
STOP_SECONDS = 1.0
NEARLY_DONE = 0.99
"""The most progress to report, since the number of chunks is only an estimate."""
Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
_helpers: ContextVar["Workers | None"] = ContextVar("helpers", default=None)


def checked_threads(threads: object) -> int:
    if threads is not None:
        return checks.count("threads", threads, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Only a few chunks are in flight at once, which bounds the memory."""

    def __init__(self, executor: Executor, size: int) -> None:
        self.executor = executor
        self.size = size

    def _submit(self, work: Callable[[Chunk], Result], chunk: Chunk) -> Future[Result]:
        return self.executor.submit(work, chunk)

    def _poll(self) -> float:
        """Called while waiting. Returns how many chunks' worth of work is done but not yet handed back."""
        return 0.0

    def in_order(
        self, work: Callable[[Chunk], Result], chunks: Iterable[Chunk], task: str, expected: float
    ) -> Iterator[Result]:
        """The results in the chunks' order. Progress is reported as `task`, out of `expected` chunks."""
        pending: collections.deque[Future[Result]] = collections.deque()
        waiting = iter(chunks)
        done = 0
        try:
            while True:
                room = max(self.size + 1 - len(pending), 0)  # a cluster may have shrunk
                pending.extend(self._submit(work, chunk) for chunk in itertools.islice(waiting, room))
                if not pending:
                    return
                while not wait([pending[0]], POLL_SECONDS).done:
                    ready = sum(future.done() for future in pending)
                    progress.report(task, min((done + ready + self._poll()) / expected, NEARLY_DONE))
                yield pending.popleft().result()
                done += 1
                progress.report(task, min(done / expected, NEARLY_DONE))
        finally:
            for future in pending:
                future.cancel()

    def as_done(self, work: Callable[[Chunk], Result], chunks: Iterable[Chunk]) -> Iterator[Result]:
        pending: set[Future[Result]] = set()
        waiting = iter(chunks)
        try:
            while True:
                room = max(2 * self.size - len(pending), 0)
                pending |= {self._submit(work, chunk) for chunk in itertools.islice(waiting, room)}
                if not pending:
                    return
                done, pending = wait(pending, POLL_SECONDS, FIRST_COMPLETED)
                self._poll()
                yield from (future.result() for future in done)
        finally:
            for future in pending:
                future.cancel()


class _Threads(Workers):
    """A thread cannot be interrupted, so each looks for the order to stop whenever it reports progress."""

    def __init__(self, executor: Executor, size: int) -> None:
        super().__init__(executor, size)
        self.stop = threading.Event()
        self._fractions: dict[int, float] = {}

    def _submit(self, work: Callable[[Chunk], Result], chunk: Chunk) -> Future[Result]:
        def watched() -> Result:
            try:
                with progress.listening(self._on_progress):
                    return work(chunk)
            finally:
                self._fractions[threading.get_ident()] = 0.0

        return self.executor.submit(watched)

    def _on_progress(self, task: str, fraction: float) -> None:
        if self.stop.is_set():
            raise CancelledError
        if task not in progress.INNER_TASKS:
            thread = threading.get_ident()
            self._fractions[thread] = max(fraction, self._fractions.get(thread, 0.0))

    def _poll(self) -> float:
        return sum(self._fractions.copy().values())


class _Cluster(Workers):
    def __init__(self, executor: Executor, count_threads: Callable[[], int]) -> None:
        super().__init__(executor, max(count_threads(), 1))
        self._count_threads = count_threads
        self._last_had_workers = time.monotonic()
        if not count_threads():
            warn(f"scheduler: the cluster has no workers; waiting up to {NO_WORKERS_SECONDS:g} s for one")

    def _poll(self) -> float:
        if threads := self._count_threads():
            self.size = threads
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > NO_WORKERS_SECONDS:
            raise InputError("scheduler", "the cluster has no workers; start some with `dask worker ADDRESS`")
        return 0.0


@contextmanager
def workers(threads: object, scheduler: object = None, processes: bool = False) -> Iterator[Workers]:
    """Work that is mostly Python needs `processes`; the kernels run well on threads."""
    count = checked_threads(threads)
    if scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
    elif processes and count > 1:
        # Unlike the standard pool, this one does not run the user's script again.
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),))
        try:
            yield Workers(pool, count)
        finally:
            pool.shutdown(kill_workers=True)
    else:
        local = _Threads(ThreadPoolExecutor(count), count)
        try:
            yield local
        finally:
            local.stop.set()
            if isinstance(sys.exception(), KeyboardInterrupt):
                # A thread that is compiling cannot hear that for many seconds.
                (closing := threading.Thread(target=local.executor.shutdown)).start()
                closing.join(STOP_SECONDS)
            else:
                local.executor.shutdown(wait=sys.exception() is not None)  # otherwise they are idle


@contextmanager
def extra_threads(count: int) -> Iterator[None]:
    """Lets `share_out` call on so many more threads. They start only if it does."""
    with workers(count) if count else nullcontext() as pool:
        token = _helpers.set(pool)
        try:
            yield
        finally:
            _helpers.reset(token)


def thread_count() -> int:
    """How many threads `share_out` has, counting this one."""
    return 1 + (pool.size if (pool := _helpers.get()) else 0)


def share_out(work: Callable[[Chunk], object], chunks: Sequence[Chunk], task: str) -> None:
    """This thread and its helpers each take the next chunk when free, so a slow core holds nobody up."""
    waiting = iter(list(enumerate(chunks, 1)))
    pool = _helpers.get()

    def take_chunks() -> None:
        try:
            for done, chunk in waiting:
                work(chunk)
                progress.report(task, done / len(chunks))
        finally:
            collections.deque(waiting, 0)  # after a failure, that leaves nothing for the others

    wanted = min(thread_count(), len(chunks)) - 1
    helping = [pool.executor.submit(take_chunks) for _ in range(wanted)] if pool else []
    take_chunks()
    for helper in helping:
        if not helper.cancel():
            helper.result()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(scheduler: object) -> Iterator[Workers]:
    """From an address, a cluster, or the user's own client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        problem = "Dask is not installed; install option-pde with its `dask` extra"
        raise InputError("scheduler", problem) from None
    borrowed = isinstance(scheduler, Client)
    try:
        client: Client = (
            scheduler if borrowed else Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, TypeError, ValueError) as error:
        problem = f"no Dask scheduler answers at {checks.shown(scheduler)}; give its address, or a Client"
        raise InputError("scheduler", problem) from error
    with nullcontext() if borrowed else client:
        yield _Cluster(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
