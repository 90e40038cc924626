"""Training the runs of one call, one for each seed, here or on workers."""

import math
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from agents.agent import load
from agents.algorithms.registry import learner_class
from agents.storage import AgentError
from agents.training.data import TrainingData
from agents.training.generators import OTHER_CODE
from agents.training.run import continue_run
from agents.training.run_folder import Checkpoint, read_settings
from agents.training.user_files import require_same_files
from agents.training.validation import validate
from baselines.workers import map_unordered
from fog_env.files.text import printable
from fog_env.scenario import Scenario


def finish_runs(
    runs: list[Path],
    scenario: Scenario,
    resumed: bool,
    workers: int,
    scheduler: str | None,
    progress: bool,
    **hardware: Any,
) -> None:
    settings, _ = read_settings(runs[0])
    optima_folder = runs[0].resolve()
    data = TrainingData(settings, scenario, workers, scheduler, progress, optima_folder)
    require_same_files(runs[0], settings, data.fingerprints, data.seen)
    if resumed and settings.source_digest and not _behaves_as_before(runs[0], data):
        name = scenario.source_name or settings.env
        if data.behaviour() == data.behaviour():
            raise AgentError(f"{name}: {OTHER_CODE}")
        warnings.warn(
            f"{name} does not repeat its instances, so it cannot be checked for changes", stacklevel=3
        )
    # Solving on all the workers now stores the optima, which each run then finds.
    for variant in data.with_variants():
        if settings.reference == "oracle":
            _ = variant.validation
        if settings.normaliser or learner_class(settings.algo).needs_pool:
            _ = variant.pool
    if progress and data.file_count:
        print(printable(_describe_split(data)), file=sys.stderr)
    here = len(runs) == 1 or (workers == 1 and not scheduler)
    work = partial(
        continue_run, scenario=scenario, progress=progress and here, optima_folder=optima_folder, **hardware
    )
    where = (1, None, None) if here else (workers, scheduler, "runs" if progress else None)
    list(map_unordered(work, [run.resolve() for run in runs], *where))


def _behaves_as_before(run: Path, data: TrainingData) -> bool:
    """Whether the user's model and preset still give the results that the run has recorded."""
    if data.settings.behaviour:
        return data.behaviour() == data.settings.behaviour
    # A run of release 0.3.0 has only its learning curve to go by, so its agent is validated again.
    before = Checkpoint(run).progress.best
    try:
        network = load(run)._network
    except AgentError:
        return True  # Resuming replaces a damaged agent, with a warning.
    if before is None:
        return True
    now = validate(network, data.with_variants())
    proved = before["validation_proved"] == now["validation_proved"] == 1
    compared = ("validation_return", "validation_gap") if proved else ("validation_return",)
    return all(math.isclose(before[name], now[name], rel_tol=1e-4, abs_tol=1e-9) for name in compared)


def _describe_split(data: TrainingData) -> str:
    names = [Path(path).name for path in data.held_out]
    if not names:
        return "Fewer than five different files: the gap is measured on the training instances."
    which = f"{names[0]} to {names[-1]}" if len(names) > 1 else names[0]
    return f"Held out for validation: the last {len(names)} of {data.file_count} files ({which})."
