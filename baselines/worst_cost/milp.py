"""Whether a mixed-integer linear system has a solution, by HiGHS."""

from collections import Counter
from typing import Any

import numpy as np

from baselines.highs import run_highs
from baselines.solution import Job, SolverError
from fog_env.jit import Array

#: A solution may break a row by about this much.
SLACK = 1e-9


class OutOfTime(Exception):
    """The job's time ran out before a question was settled."""


def find_point(
    blocks: list[list[Any]],
    rows: tuple[Array, Array],
    upper: Array,
    whole: Array,
    job: Job,
    work: Counter[str],
) -> Array | None:
    """An x from 0 to `upper`, integer where `whole`, that the block matrix maps between the bounds `rows`."""
    import highspy
    from scipy import sparse

    matrix, count = sparse.block_array(blocks, format="csr"), len(upper)
    highs = highspy.Highs()
    options = {"output_flag": False, "mip_feasibility_tolerance": SLACK}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), upper.astype(float))
    highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), whole.astype(np.uint8))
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
