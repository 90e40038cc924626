"""Running the trials that journals still lack."""

import sys
import uuid
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from tqdm import tqdm

from baselines.workers import map_unordered
from fog_bench.comparison.journal import Journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.sandbox import run_trial, stop_sandboxes
from fog_bench.comparison.trial import Trial
from fog_env.files.text import printable
from fog_env.registry import env_class


def run_plans(jobs: Sequence[tuple[Plan, Journal]], workers: int, scheduler: str | None) -> set[str]:
    """Complete the journals of plans that share their methods. Return the names of those with hindsight."""
    first = jobs[0][0]
    methods = {method.name: method for method in first.methods}
    pending = [
        (plan, journal, method, index)
        for plan, journal in jobs
        for name, method in methods.items()
        for index in range(len(plan.cases))
        if (name, index) not in journal.outcomes
    ]
    if kept := _finished(jobs):
        say(f"Resuming: {kept} of {kept + len(pending)} results are kept from the earlier run.")
    trials = [plan.trial(method, plan.cases[index]) for plan, _, method, index in pending]
    # Only loading a user's code tells a solver from a policy, and that is never done in this process.
    unknown = [m for m in methods.values() if m.kind == "code" and env_class(m.env_id).online]
    trials += [Trial(method, None, first.time_limit, 0) for method in unknown]
    hindsight = {name for name, method in methods.items() if method in unknown or method.hindsight}
    work = partial(run_trial, uuid.uuid4().hex)
    announced = set()
    try:
        with closing(map_unordered(work, trials, workers, scheduler, "comparing", threads=True)) as finished:
            for position, outcome in finished:
                if position >= len(pending):
                    if outcome.status == "online":
                        hindsight.remove(trials[position].method.name)
                    continue
                plan, journal, method, index = pending[position]
                journal.record((method.name, index), outcome)
                if outcome.status in ("crashed", "overran") and method.title not in announced:
                    announced.add(method.title)
                    say(f"{method.title} {outcome.status} on {plan.cases[index].name}: {outcome.message}")
    except KeyboardInterrupt:
        say(f"Interrupted with {_finished(jobs)} results kept. The same command resumes.")
        raise
    finally:
        stop_sandboxes()
    return hindsight


def _finished(jobs: Sequence[tuple[Plan, Journal]]) -> int:
    return sum(len(journal.outcomes) for _, journal in jobs)


def say(message: str) -> None:
    tqdm.write(printable(message), sys.stderr)
