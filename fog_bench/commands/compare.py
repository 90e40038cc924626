"""`fog-offload compare`."""

import inspect
import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import fog_bench
from fog_bench.arguments.parameters import parse_sweep
from fog_bench.commands import options

_METHODS = """A solver's name, with any options as in priced-greedy:price=2, or `all`; `agent`, or a
training's folder, with @N for the best of N samples; your own solver or policy as module:name or
file.py:name; a Stable-Baselines3 .zip, with --trust. Label=METHOD names it in the reports. By default: the
oracle, the heuristics and the shipped agent."""
_SWEEP = "Compare at each value of a generator's parameter, as in tasks=10,20,30. A range is LOW:HIGH."
_TUNE_RULES = "Tune each rule's parameters on validation instances, at every point of a sweep."
_CURVE = "Add a learning curve of your own, with the columns steps and validation_gap. May be repeated."
#: The library's errors begin with the keyword at fault, for which the command names its flag.
_KEYWORDS = ("instances", "seed", "time_limit", "oracle_time_limit", "workers", "sweep", "tune_rules")
_OUTPUT = "Folder for the reports; by default a new one under results/. An interrupted run resumes from it."


def compare(
    context: Context,
    methods: Annotated[list[str] | None, Argument(metavar="METHOD", help=_METHODS)] = None,
    env: options.Env = None,
    instances: Annotated[
        int | None,
        Option(metavar="N", min=1, help="How many instances: by default 100, or a whole suite."),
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
    tune_rules: Annotated[bool, Option("--tune-rules", help=_TUNE_RULES)] = False,
    trust: options.Trust = False,
    preset: options.Preset = None,
    settings: options.Settings = None,
    tasks: options.Tasks = None,
    fog_nodes: options.FogNodes = None,
    config: options.Config = None,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    sweep: Annotated[list[str] | None, Option(metavar="NAME=A,B,C", help=_SWEEP)] = None,
    curve: Annotated[list[str] | None, Option(metavar="LABEL=FILE.csv", help=_CURVE)] = None,
) -> None:
    """Run methods on the same unseen instances, and report their gaps.

    Prints a table, and writes CSV, JSON, LaTeX, figures and an HTML page. A method that crashes or
    overruns is reported, and costs no other result.
    """
    from fog_bench.comparison.journal import PAGE
    from fog_env.fields import InstanceError, mismatch
    from fog_env.files.text import printable

    # The shell expands `--file *.json`, so every file but the first arrives among the methods.
    names = [name for name in methods or () if not name.lower().endswith(".json")]
    paths = [*(files or ()), *(Path(name) for name in methods or () if name not in names)]
    parameters = options.parameters_of(settings, tasks, fog_nodes)
    if miss_penalty is not None:
        if not paths:
            raise InstanceError("--miss-penalty goes with --file; a generator takes --set miss_penalty=COST")
        parameters["miss_penalty"] = miss_penalty
    if sweep and len(sweep) > 1:
        raise InstanceError("--sweep: one parameter at a time; fix the others with --set")
    curves: dict[str, list[str]] = {}
    for text in curve or ():
        label, _, file = text.partition("=")
        if not (label and file):
            raise mismatch("--curve", "LABEL=FILE.csv", text)
        curves.setdefault(label, []).append(file)
    # Every other flag is the keyword of the same name.
    known = inspect.signature(fog_bench.compare).parameters.keys() - {"methods"}
    keywords = {name: value for name, value in context.params.items() if name in known}
    keywords |= {"files": paths, "settings": parameters, "curves": curves, "output": output or True}
    try:
        with options.stdout_to_stderr():  # Loading a preset or a model runs the user's file, which may print.
            run: Any = fog_bench.sweep if sweep else fog_bench.compare
            report = run(names, *(parse_sweep(sweep[0]) if sweep else ()), **keywords)
    except InstanceError as error:
        keyword, _, cause = str(error).partition(":")
        if keyword not in _KEYWORDS or keyword in parameters:
            raise
        raise InstanceError(f"--{keyword.replace('_', '-')}:{cause}") from None
    print(json.dumps(report.to_dict()) if as_json else report)
    where = printable(f"Reports are in {report.folder}. Open {report.folder / PAGE}")
    print(f"\n{where}", file=sys.stderr if as_json else sys.stdout)
