"""Integer programs in HiGHS, within a job's time limit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.solution import Job, SolverError
from fog_env.jit import Array

#: A solution of `find_point` may break a row by about this much.
SLACK = 1e-9
#: A row of blocks of the constraint matrix, with None for zeros, and the lower and upper limit of its rows.
Constraints = tuple[list[Any], float, float]


class OutOfTime(Exception):
    """The job's time ran out before a question was settled."""


def integer_program(
    costs: Array, upper: Array, options: Mapping[str, Any], whole: Array | bool = True
) -> Any:
    """A silent `Highs` without rows. Its variables run from 0 to `upper`, and are integer where `whole`."""
    import highspy

    highs, count = highspy.Highs(), len(costs)
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), upper)
    highs.changeColsCost(count, np.arange(count), costs)
    highs.changeColsIntegrality(count, np.arange(count), np.full(count, whole, np.uint8))
    return highs


def run_highs(highs: Any, job: Job) -> bool:
    """Solve an integer program, and return whether the job's end cut that short."""
    import highspy

    highs.setOptionValue("time_limit", job.remaining)
    if job.watched:  # Python handles a signal only while it runs, as it does in a callback
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(job.expired))
    highs.run()
    return highs.getModelStatus() in (
        highspy.HighsModelStatus.kTimeLimit,
        highspy.HighsModelStatus.kInterrupt,
    )


def find_point(
    constraints: Sequence[Constraints], upper: Array, whole: Array | bool, job: Job, work: Counter[str]
) -> Array | None:
    """An x from 0 to `upper`, integer where `whole`, that keeps the constraints. None if there is none."""
    import highspy
    from scipy import sparse

    blocks, *limits = zip(*constraints, strict=True)
    matrix = sparse.block_array(blocks, format="csr")
    rows = np.repeat(limits, [row[0].shape[0] for row in blocks], axis=1)
    highs = integer_program(np.zeros(len(upper)), upper, {"mip_feasibility_tolerance": SLACK}, whole)
    highs.addRows(matrix.shape[0], *rows, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    work["integer_programs"] += 1
    if run_highs(highs, job):
        raise OutOfTime
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return np.array(highs.getSolution().col_value)
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)!r}")
