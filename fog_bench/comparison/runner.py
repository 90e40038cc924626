"""Running the trials that a journal still lacks."""

import sys
import uuid
from contextlib import closing
from functools import partial

from tqdm import tqdm

from baselines.workers import map_unordered
from fog_bench.comparison.journal import Journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.sandbox import run_trial, stop_sandboxes
from fog_env.text import printable


def run_plan(plan: Plan, journal: Journal, workers: int, scheduler: str | None) -> None:
    pending = {
        (method.name, index): plan.trial(method, case)
        for method in plan.methods
        for index, case in enumerate(plan.cases)
        if (method.name, index) not in journal.outcomes
    }
    if kept := len(journal.outcomes):
        _say(f"Resuming: {kept} of {kept + len(pending)} results are kept from the earlier run.")
    keys, trials = list(pending), list(pending.values())
    work = partial(run_trial, uuid.uuid4().hex)
    announced = set()
    try:
        with closing(map_unordered(work, trials, workers, scheduler, "comparing", threads=True)) as finished:
            for position, outcome in finished:
                name, index = keys[position]
                journal.record((name, index), outcome)
                if outcome.status in ("crashed", "overran") and name not in announced:
                    announced.add(name)
                    _say(f"{name} {outcome.status} on {plan.cases[index].name}: {outcome.message}")
    except KeyboardInterrupt:
        _say(f"Interrupted with {len(journal.outcomes)} results kept. The same command resumes.")
        raise
    finally:
        stop_sandboxes()


def _say(message: str) -> None:
    tqdm.write(printable(message), sys.stderr)
