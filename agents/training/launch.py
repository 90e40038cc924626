"""Training the runs of one call, one for each seed, here or on workers."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

from agents.algorithms.registry import learner_class
from agents.training.data import TrainingData
from agents.training.run import continue_run
from agents.training.run_folder import read_settings
from agents.training.user_files import require_same_files
from baselines.workers import map_unordered
from fog_env.files.text import printable
from fog_env.scenario import Scenario


def finish_runs(
    runs: list[Path], scenario: Scenario, workers: int, scheduler: str | None, progress: bool, **hardware: Any
) -> None:
    settings, _ = read_settings(runs[0])
    data = TrainingData(settings, scenario, workers, scheduler, progress)
    require_same_files(runs[0], settings, data.fingerprints, data.seen)
    # Solving on all the workers now fills the cache, where each run then finds its optima.
    for variant in data.with_variants():
        if settings.reference == "oracle":
            _ = variant.validation
        if settings.normaliser or learner_class(settings.algo).needs_pool:
            _ = variant.pool
    if progress and data.file_count:
        print(printable(_describe_split(data)), file=sys.stderr)
    here = len(runs) == 1 or (workers == 1 and not scheduler)
    work = partial(continue_run, scenario=scenario, progress=progress and here, **hardware)
    where = (1, None, None) if here else (workers, scheduler, "runs" if progress else None)
    list(map_unordered(work, [run.resolve() for run in runs], *where))


def _describe_split(data: TrainingData) -> str:
    names = [Path(path).name for path in data.held_out]
    if not names:
        return "Fewer than five different files: the gap is measured on the training instances."
    which = f"{names[0]} to {names[-1]}" if len(names) > 1 else names[0]
    return f"Held out for validation: the last {len(names)} of {data.file_count} files ({which})."
