"""Runs one function over many tasks: on local processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack
from typing import Any, Generic, Self, TypeVar

from gridshed.errors import GridshedError, excerpt

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_S = 20
PATIENCE_S = 900  # for one batch on a cluster
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_LOST = "its worker process died, perhaps for lack of memory"


def _each(function: Callable[[Task], Result], batch: Sequence[Task]) -> list[Result]:
    """A task may make a great many small objects, and looking for cycles among them costs a fifth."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return [function(task) for task in batch]
    finally:
        gc.set_threshold(*usual)


def _start_worker() -> None:
    """One thread, since the processes fill the cores; and it ends with its parent, even a killed one."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class Runner(Generic[Task, Result]):
    """`function` gives a result for any task. `lost` stands in for one that kills its worker."""

    def __init__(
        self,
        function: Callable[[Task], Result],
        lost: Callable[[str], Result],
        *,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self._function, self._lost, self._scheduler = function, lost, scheduler
        self._workers = workers or os.cpu_count() or 1
        self._stack = ExitStack()
        self._executor: Executor | None = None
        self._deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def _stop(self) -> None:
        self._stack.close()
        self._executor = None

    def results(self, batches: Iterable[Sequence[Task]]) -> Iterator[Result]:
        """In order. Only a few batches are taken at a time, so memory does not grow with their number."""
        under_way: deque[tuple[Sequence[Task], Future[list[Result]]]] = deque()
        for batch in batches:
            under_way.append((batch, self._submit(batch)))
            while len(under_way) > 3 * self._workers:
                yield from self._outcome(*under_way.popleft())
        while under_way:
            yield from self._outcome(*under_way.popleft())

    def _submit(self, batch: Sequence[Task]) -> Future[list[Result]]:
        self._executor = self._executor or (
            self._cluster(self._scheduler) if self._scheduler else self._pool()
        )
        try:
            return self._executor.submit(_each, self._function, batch)
        except BrokenExecutor:
            self._stop()
            return self._submit(batch)

    def _outcome(self, batch: Sequence[Task], future: Future[list[Result]]) -> list[Result]:
        if (found := self._awaited(future)) is not None:
            return found
        # A death takes innocent tasks with it, so each is tried by itself, and once more.
        alone = (self._awaited(self._submit([task])) or self._awaited(self._submit([task])) for task in batch)
        return [each[0] if each else self._lost(_LOST) for each in alone]

    def _awaited(self, future: Future[list[Result]]) -> list[Result] | None:
        try:
            return future.result(PATIENCE_S if self._scheduler else None)
        except self._deaths:
            return None
        except Exception as error:
            if not self._scheduler:
                raise
            cause = excerpt(error, 200) if str(error) else "it has stopped answering"
            raise GridshedError(
                f"the cluster failed: {cause}; do its workers have this release of Gridshed?"
            ) from None

    def _pool(self) -> Executor:
        pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), _start_worker)
        self._stack.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _cluster(self, address: str) -> Executor:
        try:
            import distributed
        except ImportError:
            raise GridshedError(
                "a Dask cluster needs Gridshed's `cluster` extra: install `.[cluster]`"
            ) from None
        connect: Any = distributed.Client
        try:
            client = self._stack.enter_context(connect(address, timeout=CONNECT_S, set_as_default=False))
            client.wait_for_workers(1, timeout=CONNECT_S)
        except TimeoutError:
            raise GridshedError(f"the Dask scheduler at {excerpt(address)} has no workers") from None
        except (OSError, ValueError) as error:
            raise GridshedError(
                f"cannot reach the Dask scheduler at {excerpt(address)}: {excerpt(error, 120)}"
            ) from None
        self._deaths, self._workers = (distributed.KilledWorker,), sum(client.nthreads().values())
        executor: Executor = client.get_executor(pure=False)
        return executor
