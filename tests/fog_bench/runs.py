"""Small comparisons and training runs, for the tests of `compare`."""

import dataclasses
import re
import time

from matplotlib.text import Text

import fog_env
from agents import Agent
from agents.storage import Architecture, Description, features_of
from fog_bench.comparison import runner
from fog_bench.comparison.cases import drawn_cases
from fog_bench.comparison.journal import open_journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import Results
from fog_bench.comparison.runner import run_plans
from fog_bench.comparison.trial import Outcome
from fog_bench.methods.lookup import find_method
from fog_bench.methods.method import Method
from fog_bench.reports.table import summary_table
from fog_env.registry import env_class


def untrained_run(folder, env_id):
    from agents.policy.module import PlacementNetwork, weights_of

    architecture = Architecture(features_of(env_class(env_id)().layout), 4, 8, 1)
    agent = Agent(Description(env_id, architecture, ()), weights_of(PlacementNetwork(architecture)))
    agent.save(folder)
    return agent


def small_plan(names, count, time_limit=60.0, env_id="FogOffload-v0"):
    cases = drawn_cases(env_id, fog_env.make_scenario(env_id, tasks=6, fog_nodes=1), count, seed=0)
    return Plan(
        env_id, "small", cases, [find_method(name, env_id) for name in names], time_limit, time_limit, 0
    )


def results_from(columns, env_id="FogOffload-v0", folder="", hindsight=()):
    """Results from a list of outcomes for each method's name. Names that differ only after # are seeds."""
    plan = small_plan([], len(columns["oracle"]), env_id=env_id)
    methods = [
        Method(
            name,
            env_id,
            "solver" if name == "oracle" else "agent",
            str(folder),
            label=re.sub(r"#\d$", "", name),
        )
        for name in columns
    ]
    outcomes = {(name, index): each for name, own in columns.items() for index, each in enumerate(own)}
    return Results(dataclasses.replace(plan, methods=methods), outcomes, hindsight)


def column(status, *objectives, **more):
    return [Outcome(status, value, placement=[0] * 6, seconds=0.01, missed=1, **more) for value in objectives]


def rows_of(results):
    """The table's headings and rows, with its parts side by side."""
    first, *others = summary_table(results).parts
    return [row + [cell for part in others for cell in part[number][1:]] for number, row in enumerate(first)]


def text_of(results):
    return str(summary_table(results))


def gaps_of(results, title):
    return [[each.gap for each in run] for run in results.scored[title]]


def words_of(figure):
    return [word for text in figure.findobj(Text) for word in text.get_text().split()]


def outcomes_of(plan, folder, workers=1, scheduler=None):
    with open_journal(folder, plan.settings(), overwrite=False) as journal:
        run_plans([(plan, journal)], workers, scheduler)
    return journal.outcomes


def without_child_processes(monkeypatch):
    """Run each trial in this process, which saves a test that is about something else some seconds."""
    monkeypatch.setattr(runner, "run_trial", lambda _, __, trial: runner._run_here(trial))


def untimed(outcomes):
    return {key: dataclasses.replace(outcome, seconds=None) for key, outcome in outcomes.items()}


def wait_until(condition):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 900
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
