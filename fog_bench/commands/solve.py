"""`fog-offload solve`."""

import contextlib
import dataclasses
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Exit, Option

from fog_bench.commands import options

if TYPE_CHECKING:
    from baselines import Solution
    from fog_env import Evaluation, Instance

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_INTERRUPTED = 130  # This is how a shell reports Ctrl-C.
_MEANINGS = {
    "optimal": "proved",
    "feasible": "not proved optimal",
    "infeasible": "proved: no placement meets every deadline; a miss_penalty in the file allows misses",
    "unknown": "no placement was found",
    "invalid": "the placement breaks a limit",
}


def solve(
    file: Annotated[Path, Argument(metavar="FILE", help="An instance, from `generate` or `import`.")],
    solver: Annotated[
        str,
        Option(
            metavar="NAME",
            help="A solver (`fog-offload presets` lists them), `agent`, a run's folder, module:name, "
            "file.py:name, or a Stable-Baselines3 .zip.",
        ),
    ] = "oracle",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="An option of the solver. May be repeated."),
    ] = None,
    samples: Annotated[
        int | None, Option(metavar="N", min=1, help="For an agent: keep the best of N sampled passes.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Stop after S seconds with the best placement and bound.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="For solvers that draw at random.")] = 0,
    env: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="Another id for the file, such as FogOffloadOnline-v0, or its Model as file.py:Class.",
        ),
    ] = None,
    trust: options.Trust = False,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the placement, loads and delays: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Solve one instance, and show each task's place, rates, delay and energy.

    A long run shows its best cost and its bound as they move. Ctrl-C prints the best so far.
    """
    import baselines
    from fog_bench.commands.following import following
    from fog_bench.methods.lookup import find_method
    from fog_env import load_instance
    from fog_env.registry import env_class, load_env

    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise BadParameter(f"expected a name ending in {', '.join(_PLOT_SUFFIXES)}", param_hint="--plot")
    with options.stdout_to_stderr(), contextlib.ExitStack() as stack:
        env = env and load_env(env)
        instance = load_instance(file)
        if env and env_class(env).plays != instance.env_id:
            raise baselines.SolverError(f"{file}: {env} cannot play an instance of {instance.env_id}")
        method = find_method(solver, env or instance.env_id, trust)
        if samples and method.kind != "agent":
            raise baselines.SolverError(f"--samples: {solver} is not an agent; try --solver agent")
        method = dataclasses.replace(method, samples=samples or method.samples).with_options(settings or ())
        # A user's own function cannot be asked to stop, so there Ctrl-C keeps its usual meaning.
        watch = None if method.kind == "code" else stack.enter_context(following(instance.maximise))
        solution = method.solve(instance, time_limit, seed)
        name = f"{solver} (with hindsight)" if method.hindsight else solver

    print(json.dumps(solution.to_dict()) if as_json else _describe(instance, name, solution))
    if plot:
        _plot(instance, solution, f"{file.name}, {name}: {solution.status}", plot)
    if watch and watch.stopped:
        print("Stopped by Ctrl-C: this is the best so far", file=sys.stderr)
        raise Exit(_INTERRUPTED)


def _describe(instance: "Instance", solver: str, solution: "Solution") -> str:
    from fog_env.files.text import printable

    facts = {"solver": solver, "status": f"{solution.status} ({_MEANINGS[solution.status]})"}
    numbers = {"objective": solution.objective, "bound": solution.bound, **solution.metrics}
    facts |= {name: f"{value:.8g}" for name, value in numbers.items() if value is not None}
    lines = []
    if solution.placement is not None:
        score = instance.evaluate(solution.placement, solution.allocation)
        lines = [*_task_table(instance, solution.placement, score), ""]
        if any("deadline_s" in entry for entry in score.allocation):
            facts["missed"] = f"{solution.missed} of {instance.task_count} deadlines"
        if score.loads:
            facts["loads"] = ", ".join(f"{name} {load:.0%}" for name, load in score.loads)
    facts["seconds"] = f"{solution.seconds:.3g}"
    if solution.work:
        facts["work"] = ", ".join(f"{name} {count}" for name, count in solution.work.items())
    width = max(map(len, facts))
    lines += [f"{name:{width}}  {text}" for name, text in facts.items()]
    lines += [f"{'broken':{width}}  {violation}" for violation in solution.violations]
    return "\n".join(map(printable, lines))


def _task_table(instance: "Instance", placement: list[int], score: "Evaluation") -> list[str]:
    from fog_env.pictures import is_late

    keys = list(dict.fromkeys(key for entry in score.allocation for key in entry))
    rows = [["task", "runs at", *keys, ""]]
    for task, (action, entry) in enumerate(zip(placement, score.allocation, strict=True)):
        cells = [f"{entry[key]:.4g}" if entry.get(key) else "-" for key in keys]
        place = instance.action_names[action] if action >= 0 else "-"
        rows.append([str(task), place, *cells, "late" if is_late(entry) else ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if index == 1 else '>'}{width or 1}}}" for index, width in enumerate(widths))
    return [layout.format(*row).rstrip() for row in rows]


def _plot(instance: "Instance", solution: "Solution", title: str, path: Path) -> None:
    from fog_bench.reports.canvas import PrintFigure
    from fog_env.files import replacing
    from fog_env.pictures import FIGURE_INCHES, draw_placement

    if solution.placement is None:
        print(f"There is no placement to draw, so {path} was not written", file=sys.stderr)
        return
    figure = PrintFigure(FIGURE_INCHES, layout="constrained")
    score = instance.evaluate(solution.placement, solution.allocation)
    draw_placement(instance, solution.placement, score, figure, title)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)
    print(f"Wrote {path}", file=sys.stderr)
