"""Comparing methods from Python. `fog-offload compare` calls these functions."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from fog_bench.studies.planning import Planner
from fog_bench.views import ComparisonReport, SweepReport
from fog_env.env import Preset
from fog_env.files import PathLike
from fog_env.registry import InstanceSource


def compare(
    methods: Sequence[Any] | Mapping[str, Any] | None = None,
    env: str | None = None,
    *,
    instances: int | Sequence[InstanceSource] | None = None,
    seed: int = 0,
    suite: str | None = None,
    files: PathLike | Sequence[PathLike] | None = None,
    preset: Preset | None = None,
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    time_limit: float = 60.0,
    oracle_time_limit: float | None = None,
    tune_rules: bool = False,
    trust: bool = False,
    curves: Mapping[str, Any] | None = None,
    output: PathLike | Literal[True] | None = None,
    overwrite: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    **parameters: Any,
) -> ComparisonReport:
    """Run methods on the same unseen instances, and measure each against the optimum.

    Each method runs in a child process, so one that crashes or overruns costs no other result.

    Args:
        methods: a list, or a dict by label. Each is a name that the command takes, an `agents.Agent`, a
            Stable-Baselines3 model, `policy(observation, info)`, `solver(instance)` or a `PerDevice`. In a
            dict, a list is the seeds of one training. By default, the heuristics and the shipped agent.
            The oracle is added unless a suite has the optima.
        env: an environment's id. By default that of the suite or the files, or else "FogOffload-v0".
        instances: how many to use, by default 100 or a whole suite; or a list of your own.
        seed: chooses the test instances, and seeds the methods.
        suite: the name of a fixed suite, in place of a generator.
        files: your own instance files or folders, in place of a generator.
        preset: a built-in generator's name, a preset function, or a `Scenario` or its class.
        config: a TOML file of the generator's parameters.
        settings: parameters of the generator, for those that share a name with a keyword here.
        time_limit: seconds for each method on each instance.
        oracle_time_limit: another limit for the oracle, whose answer gives the gaps.
        tune_rules: tune each rule's parameters, apart from those that you fixed, on validation instances of
            the same generator. A sweep does so at every point.
        trust: allows a Stable-Baselines3 .zip to be loaded, which runs any code in it.
        curves: your own learning curves for the plot, by label. Each is a CSV file or a DataFrame with the
            columns `steps` and `validation_gap`, or a list of those for several seeds.
        output: a folder for the reports, from which an interrupted run resumes, or True for a new one under
            results/. Without it, nothing is written until `save` is called.
        overwrite: discard the earlier results in `output`.
        workers: how many methods run at once on this machine.
        scheduler: the address of a Dask cluster to run on instead.
        progress: whether to show a progress bar on standard error.
        **parameters: any other keyword changes a parameter of the generator. With your own instances,
            `miss_penalty` applies to those whose deadlines are hard.

    Returns:
        The results, as tables and figures.

    Raises:
        InstanceError: if an instance, a parameter or an argument is malformed.
        SolverError: if a method is unknown or beats a proved optimum, or `output` holds other results.
    """
    planner = Planner(**locals())
    return ComparisonReport(planner.study([planner.plan()]).run())


def sweep(
    methods: Sequence[Any] | Mapping[str, Any] | None,
    parameter: str,
    values: Iterable[Any],
    env: str | None = None,
    **options: Any,
) -> SweepReport:
    """Compare methods at each value of one parameter of the generator, on the same instance numbers.

    Args:
        methods: as for `compare`.
        parameter: a stock parameter, or one of your preset function, `Scenario` or `Model`.
        values: up to 50. A range is a pair `(low, high)`.
        env: an environment's id, by default "FogOffload-v0".
        **options: the other keywords of `compare`, apart from a suite, files and your own instances.

    Returns:
        The results, as tables and figures.

    Raises:
        InstanceError: if the parameter is unknown, or a value is out of range.
        SolverError: as in `compare`.
    """
    arguments = inspect.signature(compare).bind(methods, env, **options)
    arguments.apply_defaults()
    planner = Planner(**arguments.arguments)
    return SweepReport(planner.study(*planner.sweep_plans(parameter, values)).run())
