"""A comparison or a sweep, from its plans to its results and, if it has a folder, its reports."""

import warnings
from collections.abc import Iterator, Sequence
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
            jobs = list(zip(self.plans, journals, strict=True))
            hindsight = run_plans(jobs, self.workers, self.scheduler, self.progress)
            found = [Results(plan, journal.outcomes, hindsight) for plan, journal in jobs]
            for results in found:
                results.require_no_proof_is_beaten()
            done = self._replace(results=found, sweep=self.sweep and self.sweep._replace(results=found))
            if self.folder and self.progress:
                say("Drawing the reports.")
            done._write()
        return done

    def save(self) -> None:
        """Leave the folder as `run` would have."""
        with self._journals() as journals:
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
            journals = [
                stack.enter_context(open_journal(folder, plan.settings(), self.overwrite))
                for plan, folder in zip(self.plans, folders, strict=True)
            ]
            with sandboxes() as token:
                run = partial(run_in_order, scheduler=self.scheduler, token=token)
                require_same_behaviour(list(zip(self.plans, journals, strict=True)), run)
            yield journals

    def _write(self) -> None:
        if self.folder and self.sweep:
            write_sweep(self.sweep, self.folder)
        elif self.folder:
            write_reports(self.results[0], self.folder)
