"""A comparison or a sweep, from its plan to the reports in its folder."""

import dataclasses
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from fog_bench.comparison.journal import PAGE, Journal, open_journal, open_sweep
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import Results
from fog_bench.comparison.runner import run_plans, say
from fog_bench.comparison.sweep import Sweep
from fog_bench.comparison.upgrades import add_penalties
from fog_bench.reports import notes
from fog_bench.reports.folder import write_reports, write_sweep, write_tables


@dataclass(frozen=True)
class Study:
    folder: Path
    overwrite: bool
    workers: int
    scheduler: str | None

    def compare(self, plan: Plan) -> Results:
        with open_journal(self.folder, plan.settings(), self.overwrite) as journal:
            (results,) = self._run([(plan, journal)])
            write_reports(results, self.folder)
        return results

    def sweep(self, sweep: Sweep, plans: Sequence[Plan]) -> Sweep:
        folders = [self.folder / sweep.folder_name(point) for point in sweep.points]
        with open_sweep(self.folder, sweep.parameter, self.overwrite), ExitStack() as journals:
            jobs = [
                (plan, journals.enter_context(open_journal(folder, plan.settings(), self.overwrite)))
                for plan, folder in zip(plans, folders, strict=True)
            ]
            sweep = dataclasses.replace(sweep, results=self._run(jobs))
            for results, folder in zip(sweep.results, folders, strict=True):
                # A point's own figures are drawn only if a comparison has put them there before.
                (write_reports if (folder / PAGE).exists() else write_tables)(results, folder)
            write_sweep(sweep, self.folder)
        return sweep

    def _run(self, jobs: Sequence[tuple[Plan, Journal]]) -> list[Results]:
        for plan, journal in jobs:
            for warning in notes.trained_on(plan):
                warnings.warn(warning, stacklevel=1)
            add_penalties(plan, journal)
        if outdated := dict.fromkeys(name for _, journal in jobs for name in journal.outdated):
            say(f"Corrected or replaced since the earlier run, and so run again: {', '.join(outdated)}.")
        hindsight = run_plans(jobs, self.workers, self.scheduler)
        say("Drawing the reports.")
        return [Results(plan, journal.outcomes, hindsight) for plan, journal in jobs]
