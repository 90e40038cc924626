"""Running the trials that journals still lack."""

import sys
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from tqdm import tqdm

from baselines.workers import map_unordered
from fog_bench.comparison.journal import Journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.sandbox import run_trial, stop_sandboxes
from fog_bench.comparison.trial import HindsightQuery, Outcome, Trial, crash, outcome_of
from fog_bench.comparison.upgrades import with_penalties
from fog_env.custom.registrations import export_registrations
from fog_env.files.text import printable
from fog_env.registry import env_class


def run_plans(
    jobs: Sequence[tuple[Plan, Journal]], workers: int, scheduler: str | None, progress: bool = True
) -> set[str]:
    """Complete the journals of plans that share their methods. Return the names of those with hindsight."""
    for plan, journal in jobs:
        journal.replace(with_penalties(plan, journal.outcomes))
    if outdated := dict.fromkeys(name for _, journal in jobs for name in journal.outdated):
        say(f"Corrected or replaced since the earlier run, and so run again: {', '.join(outdated)}.")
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
    unknown = [m for m in methods.values() if m.kind == "code" and env_class(m.env_id).online]
    hindsight = {name for name, method in methods.items() if method in unknown or method.hindsight}
    asked: list[Trial | HindsightQuery] = [*trials, *map(HindsightQuery, unknown)]
    announced = set()
    try:
        with sandboxes() as token, closing(_run_all(asked, workers, scheduler, progress, token)) as finished:
            for position, outcome in finished:
                if position >= len(pending):
                    if outcome.status == "online":
                        hindsight.remove(unknown[position - len(pending)].name)
                    continue
                plan, journal, method, index = pending[position]
                journal.record((method.name, index), outcome)
                if outcome.status in ("crashed", "overran") and method.title not in announced:
                    announced.add(method.title)
                    say(f"{method.title} {outcome.status} on {plan.cases[index].name}: {outcome.message}")
    except KeyboardInterrupt:
        if jobs[0][1].folder:
            say(f"Interrupted with {_finished(jobs)} results kept. The same command resumes.")
        raise
    return hindsight


@contextmanager
def sandboxes() -> Iterator[str]:
    """A token under which trials share their child processes, which end with the block."""
    try:
        yield uuid.uuid4().hex
    finally:
        stop_sandboxes()


def run_in_order(trials: Sequence[Trial], scheduler: str | None, token: str) -> list[Outcome]:
    outcomes = dict(_run_all(trials, 1, scheduler, False, token))
    return [outcomes[position] for position in range(len(trials))]


def _run_all(
    trials: Sequence[Trial | HindsightQuery], workers: int, scheduler: str | None, progress: bool, token: str
) -> Generator[tuple[int, Outcome], None, None]:
    """Each trial's position and outcome. Only a method that cannot be pickled runs in this process."""
    methods = dict.fromkeys(trial.method for trial in trials)
    pickling_errors = {each: each.pickled.error for each in methods if each.pickled and each.pickled.error}
    try:
        registrations = export_registrations()
    except Exception as error:  # A registered model or solver refers to something that cannot be pickled.
        registrations, pickling_errors = b"", dict.fromkeys(methods, str(error))
    for method, reason in pickling_errors.items():
        risk = "so it runs in this one, where nothing stops it if it hangs"
        warnings.warn(f"{method.title} cannot be sent to another process ({reason}), {risk}", stacklevel=1)
    yield from ((position, _run_here(t)) for position, t in enumerate(trials) if t.method in pickling_errors)
    sent = [position for position, trial in enumerate(trials) if trial.method not in pickling_errors]
    work = partial(run_trial, token, registrations)
    label = "comparing" if progress else None
    done = map_unordered(work, [trials[n] for n in sent], workers, scheduler, label, threads=True)
    with closing(done):
        yield from ((sent[index], outcome) for index, outcome in done)


def _run_here(trial: Trial | HindsightQuery) -> Outcome:
    try:
        if isinstance(trial, HindsightQuery):
            return trial.answer()
        return outcome_of(trial, trial.method.solve(trial.instance, trial.time_limit, trial.seed))
    except Exception as error:
        return crash(error, trial.method.name)


def _finished(jobs: Sequence[tuple[Plan, Journal]]) -> int:
    return sum(len(journal.outcomes) for _, journal in jobs)


def say(message: str) -> None:
    tqdm.write(printable(message), sys.stderr)
