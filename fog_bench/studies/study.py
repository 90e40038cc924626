"""A comparison or a sweep, from its plans to its results and, if it has a folder, its reports."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fog_bench.comparison.journal import Journal, open_journal, open_sweep
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import Results
from fog_bench.comparison.resuming import require_same_behaviour
from fog_bench.comparison.runner import run_in_order, run_plans, sandboxes, say
from fog_bench.comparison.sweep import Sweep
from fog_bench.reports import notes
from fog_bench.reports.folder import write_reports, write_sweep
from fog_bench.studies.rule_tuning import tune_rules, with_stored_values


class Study(NamedTuple):
    """One plan, or one for each point of `sweep`, and how they run. Without a folder, nothing is written."""

    plans: Sequence[Plan]
    sweep: Sweep | None
    folder: Path | None
    overwrite: bool
    workers: int
    scheduler: str | None
    progress: bool
    #: For each plan, once it has run.
    results: Sequence[Results] = ()

    def run(self) -> "Study":
        for warning in (warning for plan in self.plans for warning in notes.trained_on(plan)):
            warnings.warn(warning, stacklevel=1)
        with self._journals() as journals:
            resumed = self._checked(map(with_stored_values, self.plans, journals), journals)
            jobs = [(tune_rules(plan, journal, self.progress), journal) for plan, journal in resumed]
            hindsight = run_plans(jobs, self.workers, self.scheduler, self.progress)
            found = [Results(plan, journal.outcomes, hindsight) for plan, journal in jobs]
            for results in found:
                results.require_no_proof_is_beaten()
            sweep = self.sweep and self.sweep._replace(results=found)
            done = self._replace(plans=[plan for plan, _ in jobs], results=found, sweep=sweep)
            if self.folder and self.progress:
                say("Drawing the reports.")
            done._write()
        return done

    def save(self) -> None:
        """Leave the folder as `run` would have."""
        with self._journals() as journals:
            self._checked(self.plans, journals)
            for results, journal in zip(self.results, journals, strict=True):
                journal.replace(results.outcomes)
            self._write()

    @contextmanager
    def _journals(self) -> Iterator[list[Journal]]:
        if self.folder is None:
            yield [Journal() for _ in self.plans]
            return
        with ExitStack() as stack:
            folders = [self.folder]
            if self.sweep:
                stack.enter_context(open_sweep(self.folder, self.sweep.parameter, self.overwrite))
                folders = [self.folder / point.folder for point in self.sweep.points]
            yield [
                stack.enter_context(open_journal(folder, plan.settings(), self.overwrite))
                for plan, folder in zip(self.plans, folders, strict=True)
            ]

    def _checked(self, plans: Iterable[Plan], journals: Sequence[Journal]) -> list[tuple[Plan, Journal]]:
        """Each plan with its journal, whose stored results must still be those that the plan would give."""
        jobs = list(zip(plans, journals, strict=True))
        with sandboxes() as token:
            require_same_behaviour(jobs, partial(run_in_order, scheduler=self.scheduler, token=token))
        return jobs

    def _write(self) -> None:
        if self.folder and self.sweep:
            write_sweep(self.sweep, self.folder)
        elif self.folder:
            write_reports(self.results[0], self.folder)
