"""One way to spread work: over this process, local processes or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from concurrent.futures import CancelledError as Cancelled
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import cloudpickle
from tqdm import tqdm

from baselines.solution import SolverError
from fog_env.custom.registrations import export_registrations, import_registrations
from fog_env.fields import Integer

Item = TypeVar("Item")
Result = TypeVar("Result")
MAX_WORKERS = 1024
_MOST_WINDOWS_PROCESSES = 61  # Windows refuses a larger process pool.
#: The environment of a worker. Libraries read it as they load, so it is set before the process starts.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


def _live_as_long_as(lifeline: Connection) -> None:
    """End this worker, even in mid-task, once its parent closes the pipe or dies."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")  # HiGHS can hang after a fork
    lifeline, held = context.Pipe(duplex=False)
    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_PROCESSES)
    with lifeline, held, ProcessPoolExecutor(workers, context, _live_as_long_as, (lifeline,)) as pool:
        try:
            yield pool
        except BaseException as error:
            held.close()
            if isinstance(error, BrokenExecutor):
                raise SolverError(
                    "a worker process died: it crashed, ran out of memory, or was started by a script "
                    'that lacks `if __name__ == "__main__":`'
                ) from error
            raise


@contextmanager
def _threads(workers: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise SolverError("a scheduler needs Dask: install fog-offload with its `cluster` extra") from error
    try:
        get_address_host_port(scheduler)  # a client that fails on a malformed address cannot be closed
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolverError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        if not client.nthreads():
            tqdm.write(f"Waiting for a worker to join {scheduler}.", sys.stderr)
        try:
            yield client.get_executor(pure=False)
        except (Cancelled, KilledWorker) as error:
            raise SolverError(
                f"the cluster at {scheduler} lost its scheduler, or too many workers"
            ) from error


def _call_in_worker(registrations: bytes, call: bytes) -> Any:
    """The user's models are registered first, since their instances cannot be unpickled without them."""
    import_registrations(registrations)
    function, item = cloudpickle.loads(call)
    return function(item)


def _submit_all(
    executor: Executor, function: Callable[[Item], Result], items: Sequence[Item]
) -> list[Future[Result]]:
    if isinstance(executor, ThreadPoolExecutor):
        return [executor.submit(function, item) for item in items]
    # Unlike pickle, cloudpickle can send a function or class that a script or a notebook defines.
    registrations = export_registrations()
    with _environment(ONE_THREAD if isinstance(executor, ProcessPoolExecutor) else {}):
        return [
            executor.submit(_call_in_worker, registrations, cloudpickle.dumps((function, item)))
            for item in items
        ]


def map_unordered(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int = 1,
    scheduler: str | None = None,
    progress: str | None = None,
    *,
    threads: bool = False,
) -> Generator[tuple[int, Result], None, None]:
    """Yield each item's index and result as it finishes. `progress` labels a bar on standard error.

    With `threads` the local workers are threads, which suits a function that only waits for a process.
    """
    workers = min(Integer(1, MAX_WORKERS).check(workers, "workers"), len(items))
    if not items:
        return
    refresh_s = 0.1 if sys.stderr.isatty() else 10.0  # a log keeps every refresh
    with tqdm(
        desc=progress, total=len(items), leave=False, mininterval=refresh_s, disable=not progress
    ) as bar:
        if scheduler is None and workers == 1:
            for index, item in enumerate(items):
                yield index, function(item)
                bar.update()
            return
        local = _threads if threads else _processes
        with local(workers) if scheduler is None else _cluster(scheduler) as executor:
            futures = {future: index for index, future in enumerate(_submit_all(executor, function, items))}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
                bar.update()
