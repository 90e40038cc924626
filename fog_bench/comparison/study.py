"""A comparison or a sweep, from its plan to its results and, if it has a folder, its reports."""

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from fog_bench.comparison.journal import Journal, open_journal, open_sweep
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import Results
from fog_bench.comparison.runner import run_plans, say
from fog_bench.comparison.sweep import Sweep
from fog_bench.comparison.upgrades import with_penalties
from fog_bench.reports import notes
from fog_bench.reports.folder import write_reports, write_sweep


@dataclass(frozen=True)
class Study:
    """Where and how plans run. Without a folder, nothing is written."""

    folder: Path | None
    overwrite: bool = False
    workers: int = 1
    scheduler: str | None = None
    progress: bool = True

    def run(self, plans: Sequence[Plan], sweep: Sweep | None = None) -> list[Results]:
        """The results of one plan, or of one for each point of `sweep`."""
        with self._journals(plans, sweep) as journals:
            jobs = list(zip(plans, journals, strict=True))
            for plan, journal in jobs:
                for warning in notes.trained_on(plan):
                    warnings.warn(warning, stacklevel=1)
                journal.replace(with_penalties(plan, journal.outcomes))
            if outdated := dict.fromkeys(name for journal in journals for name in journal.outdated):
                say(f"Corrected or replaced since the earlier run, and so run again: {', '.join(outdated)}.")
            hindsight = run_plans(jobs, self.workers, self.scheduler, self.progress)
            found = [Results(plan, journal.outcomes, hindsight) for plan, journal in jobs]
            for results in found:
                results.require_no_proof_is_beaten()
            if self.folder and self.progress:
                say("Drawing the reports.")
            self._write(found, sweep)
        return found

    def save(self, found: Sequence[Results], sweep: Sweep | None = None) -> None:
        """Leave the folder as `run` would have."""
        with self._journals([results.plan for results in found], sweep) as journals:
            for results, journal in zip(found, journals, strict=True):
                journal.replace(results.outcomes)
            self._write(found, sweep)

    @contextmanager
    def _journals(self, plans: Sequence[Plan], sweep: Sweep | None) -> Iterator[list[Journal]]:
        if self.folder is None:
            yield [Journal(None, {}) for _ in plans]
            return
        with ExitStack() as stack:
            folders = [self.folder]
            if sweep:
                stack.enter_context(open_sweep(self.folder, sweep.parameter, self.overwrite))
                folders = [self.folder / sweep.folder_name(point) for point in sweep.points]
            yield [
                stack.enter_context(open_journal(folder, plan.settings(), self.overwrite))
                for plan, folder in zip(plans, folders, strict=True)
            ]

    def _write(self, found: Sequence[Results], sweep: Sweep | None) -> None:
        if self.folder and sweep:
            write_sweep(dataclasses.replace(sweep, results=found), self.folder)
        elif self.folder:
            write_reports(found[0], self.folder)
