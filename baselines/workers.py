"""One way to spread work: over this process, local processes or a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

from baselines.solution import SolverError
from fog_env.fields import Integer

Item = TypeVar("Item")
Result = TypeVar("Result")
MAX_WORKERS = 1024


def _use_one_thread() -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"


@contextmanager
def _executor(workers: int, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        # HiGHS can hang after a fork.
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _use_one_thread)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise SolverError("a scheduler needs Dask: install fog-offload with its `cluster` extra") from error
    with Client(scheduler, timeout=10, set_as_default=False) as client:
        yield client.get_executor(pure=False)


def map_unordered(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: int = 1,
    scheduler: str | None = None,
    progress: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each item's index and result as it finishes. `progress` labels a bar on standard error."""
    Integer(1, MAX_WORKERS).check(workers, "workers")
    if not items:
        return
    with tqdm(total=len(items), desc=progress, disable=progress is None, leave=False) as bar:
        if scheduler is None and min(workers, len(items)) == 1:
            for index, item in enumerate(items):
                yield index, function(item)
                bar.update()
            return
        with _executor(min(workers, len(items)), scheduler) as executor:
            futures = {executor.submit(function, item): index for index, item in enumerate(items)}
            for future in as_completed(futures):
                yield futures[future], future.result()
                bar.update()
