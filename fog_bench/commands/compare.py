"""`fog-offload compare`."""

import dataclasses
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fog_bench.commands import options
from fog_bench.parameters import describe_scenario

if TYPE_CHECKING:
    from fog_bench.comparison.plan import Case
    from fog_bench.comparison.sweep import Sweep
    from fog_env.scenario import Scenario

DEFAULT_INSTANCES = 100
MAX_TIME_LIMIT_S = 1e6
_METHODS = """A solver's name, with any options as in priced-greedy:price=2, or `all`; `agent`, or a
training's folder, with @N for the best of N samples; your own solver or policy as module:name or
file.py:name; a Stable-Baselines3 .zip, with --trust. Label=METHOD names it in the reports. By default: the
oracle, the rules of thumb and the shipped agent."""
_SWEEP = "Compare at each value of a generator's parameter, as in tasks=10,20,30. A range is LOW:HIGH."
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
    sweep: Annotated[list[str] | None, Option(metavar="NAME=A,B,C", help=_SWEEP)] = None,
) -> None:
    """Run methods on the same unseen instances, and report their gaps.

    Prints a table, and writes CSV, JSON, LaTeX, figures and an HTML page. A method that crashes or
    overruns is reported, and costs no other result.
    """
    from baselines.workers import MAX_WORKERS
    from fog_bench.comparison.journal import PAGE, default_folder
    from fog_bench.comparison.lineup import choose_methods
    from fog_bench.comparison.plan import Plan
    from fog_bench.comparison.study import Study
    from fog_bench.reports import exports, sweep_tables, table
    from fog_env.fields import InstanceError, Integer, Number
    from fog_env.files.text import printable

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
    swept = None
    if sweep:
        if suite is not None or paths or miss_penalty is not None:
            raise InstanceError("--sweep changes a generator: it takes no --suite, --file or --miss-penalty")
        env_id, swept, groups = _sweep_cases(env, instances, seed, sweep, generator)
    else:
        env_id, source, cases = _choose_cases(env, instances, seed, suite, paths, miss_penalty, generator)
        groups = [(source, cases)]
    chosen = choose_methods(names, env_id, groups[0][1], trust)
    plans = [Plan(env_id, *group, chosen, time_limit, oracle_time_limit, seed) for group in groups]

    folder = output or default_folder(*(plan.settings() for plan in plans))
    study = Study(folder, overwrite, workers, scheduler)
    if swept:
        swept = study.sweep(swept, plans)
        print(json.dumps(sweep_tables.as_json(swept)) if as_json else sweep_tables.as_text(swept))
    else:
        results = study.compare(plans[0])
        print(json.dumps(exports.as_json(results)) if as_json else table.as_text(results))
    where = printable(f"Reports are in {folder}. Open {folder / PAGE}")
    print(f"\n{where}", file=sys.stderr if as_json else sys.stdout)


def _describe(env_id: str, scenario: "Scenario", seed: int, apart_from: str = "") -> str:
    return f"{describe_scenario(env_id, scenario, apart_from)}, test split, seed {seed}"


def _sweep_cases(
    env: str | None, count: int | None, seed: int, sweeps: list[str], generator: dict[str, Any]
) -> tuple[str, "Sweep", list[tuple[str, list["Case"]]]]:
    """The environment, the sweep, and for each of its points a description and the instances."""
    from fog_bench.comparison.plan import drawn_cases
    from fog_bench.comparison.sweep import make_sweep, split_sweep
    from fog_env import InstanceError

    if len(sweeps) > 1:
        raise InstanceError("--sweep: one parameter at a time; fix the others with --set")
    parameter, values = split_sweep(sweeps[0])
    fixed = generator["settings"] or []
    if parameter in dict(map(options.parse_setting, fixed)) or (
        parameter in ("tasks", "fog_nodes") and generator[parameter] is not None
    ):
        raise InstanceError(f"--sweep: {parameter} is also given a fixed value")
    others = {name: value for name, value in generator.items() if name != "settings"}
    resolved = [options.resolve_scenario(env, settings=[*fixed, value], **others) for value in values]
    env_id, first = resolved[0]
    sweep = make_sweep(parameter, [scenario for _, scenario in resolved])
    count, points = count or DEFAULT_INSTANCES, len(sweep.points)
    groups = [
        (_describe(env_id, point.scenario, seed), drawn_cases(env_id, point.scenario, count, seed, points))
        for point in sweep.points
    ]
    return env_id, dataclasses.replace(sweep, source=_describe(env_id, first, seed, parameter)), groups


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
    from fog_bench.suites import SUITES, load_suite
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
        env_id, cases = load_suite(suite, count)
        if env is not None and env_class(env).plays != env_class(env_id).plays:
            raise InstanceError(f"the suite {suite} is for {env_id}, not {env}")
        env_id = env or env_id
        source = f"suite {suite}" if len(cases) == SUITES[suite][-1] else f"the start of suite {suite}"
    else:
        env_id, scenario = options.resolve_scenario(env, **generator)
        cases = drawn_cases(env_id, scenario, count or DEFAULT_INSTANCES, seed)
        source = _describe(env_id, scenario, seed)
    if count is not None and count > len(cases):
        raise InstanceError(f"--instances: expected at most the {len(cases)} that there are, got {count}")
    return env_id, source, cases[:count]
