"""`fog-offload compare`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fog_bench.commands import options

if TYPE_CHECKING:
    from fog_bench.comparison.plan import Case

DEFAULT_INSTANCES = 100
MAX_TIME_LIMIT_S = 1e6
_METHODS = """A solver's name, or `all`; `agent`, or a training run's folder, with @N for the best of N
samples; your own solver or policy as module:name or file.py:name; a Stable-Baselines3 .zip, with --trust.
By default: the oracle, the rules of thumb and the shipped agent."""
_OUTPUT = "Folder for the reports; by default a new one under results/. An interrupted run resumes from it."


def compare(
    methods: Annotated[list[str] | None, Argument(metavar="METHOD", help=_METHODS)] = None,
    env: options.Env = None,
    instances: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help=f"How many instances: by default {DEFAULT_INSTANCES}, or a whole suite."
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="Chooses the test instances, and seeds the methods.")] = 0,
    suite: Annotated[
        str | None, Option(metavar="NAME", help="A fixed suite, such as network-default-v1; see `presets`.")
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option("--file", metavar="INSTANCE...", help="Your own .json instances, or folders."),
    ] = None,
    miss_penalty: Annotated[
        float | None, Option(metavar="COST", help="For files whose deadlines are hard. By default 50.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for each method on each instance.")] = 60,
    oracle_time_limit: Annotated[
        float | None, Option(metavar="S", help="Another limit for the oracle, whose answer gives the gaps.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FOLDER", help=_OUTPUT)] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the folder's earlier results.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print results.json instead of the table.")] = False,
    trust: options.Trust = False,
    preset: options.Preset = None,
    settings: options.Settings = None,
    tasks: options.Tasks = None,
    fog_nodes: options.FogNodes = None,
    config: options.Config = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Run methods on the same unseen instances, and report their gaps.

    Prints a table, and writes CSV, JSON, LaTeX, a picture and an HTML page. A method that crashes or
    overruns is reported, and costs no other result.
    """
    from baselines.workers import MAX_WORKERS
    from fog_bench.comparison.journal import REPORTS, default_folder, open_journal
    from fog_bench.comparison.plan import Plan, choose_methods
    from fog_bench.comparison.results import Results
    from fog_bench.comparison.runner import run_plan
    from fog_bench.reports import exports, table
    from fog_bench.reports.folder import write_reports
    from fog_env.fields import Integer, Number
    from fog_env.text import printable

    limit = Number(1e-6, MAX_TIME_LIMIT_S)
    time_limit = limit.check(time_limit, "--time-limit")
    oracle_time_limit = time_limit if oracle_time_limit is None else oracle_time_limit
    limit.check(oracle_time_limit, "--oracle-time-limit")
    Integer().check(seed, "--seed")
    Integer(1, MAX_WORKERS).check(workers, "--workers")
    # `--file *.json` leaves all but the first among the arguments.
    names = [name for name in methods or () if not name.lower().endswith(".json")]
    paths = [*(files or ()), *(Path(name) for name in methods or () if name not in names)]
    generator = {
        "preset": preset,
        "settings": settings,
        "tasks": tasks,
        "fog_nodes": fog_nodes,
        "config": config,
    }
    env_id, source, cases = _choose_cases(env, instances, seed, suite, paths, miss_penalty, generator)
    chosen = choose_methods(names, env_id, cases, trust)
    plan = Plan(env_id, source, cases, chosen, time_limit, oracle_time_limit, seed)

    folder = output or default_folder(plan.settings())
    with open_journal(folder, plan.settings(), overwrite) as journal:
        run_plan(plan, journal, workers, scheduler)
        results = Results(plan, journal.outcomes)
        print("Drawing the reports.", file=sys.stderr)
        write_reports(results, folder)
    print(json.dumps(exports.as_json(results)) if as_json else table.as_text(results))
    where = printable(f"Reports are in {folder}. Open {folder / REPORTS[-1]}")
    print(f"\n{where}", file=sys.stderr if as_json else sys.stdout)


def _choose_cases(
    env: str | None,
    count: int | None,
    seed: int,
    suite: str | None,
    paths: list[Path],
    miss_penalty: float | None,
    generator: dict[str, Any],
) -> tuple[str, str, list["Case"]]:
    """The environment, a description of the instances, and the instances."""
    from fog_bench.comparison.plan import drawn_cases, file_cases
    from fog_bench.suites import load_suite
    from fog_env import InstanceError
    from fog_env.registry import env_class

    changes_generator = any(value is not None for value in generator.values())
    if (suite is not None) + bool(paths) + changes_generator > 1:
        raise InstanceError("choose instances in one way: --suite, --file, or a generator's options")
    if miss_penalty is not None and not paths:
        raise InstanceError("--miss-penalty goes with --file; a generator takes --set miss_penalty=COST")
    if paths:
        env_id, cases = file_cases(env, paths, miss_penalty)
        source = str(paths[0]) + " and other files" * (len(paths) > 1)
    elif suite is not None:
        env_id, cases = load_suite(suite)
        if env is not None and env_class(env).plays != env_class(env_id).plays:
            raise InstanceError(f"the suite {suite} is for {env_id}, not {env}")
        env_id = env or env_id
        source = f"suite {suite}" if count in (None, len(cases)) else f"the start of suite {suite}"
    else:
        env_id, scenario = options.resolve_scenario(env, **generator)
        cases = drawn_cases(env_id, scenario, count or DEFAULT_INSTANCES, seed)
        source = f"{options.describe_scenario(env_id, scenario)}, test split, seed {seed}"
    if count is not None and count > len(cases):
        raise InstanceError(f"--instances: expected at most the {len(cases)} that there are, got {count}")
    return env_id, source, cases[:count]
