"""Options that several commands share, and the scenario that they describe."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from fog_bench.arguments.parameters import parse_setting

if TYPE_CHECKING:
    from fog_env.scenario import Scenario

_ENV = """FogOffload-v0 (the default), FogOffloadOnline-v0, FogOffloadFair-v0, FogOffloadCompress-v0,
FogOffloadMinMax-v0, FogOffloadMultiPeriod-v0, FogOffloadQueue-v0, FogOffloadSplit-v0, FogOffloadGraph-v0,
FogOffloadSlotted-v0, FogOffloadPowered-v0, or your own Model as file.py:Class."""
_PRESET = "A generator that `fog-offload presets` lists, or your own as file.py:function."
_SET = "Change a parameter of the generator, as in --set deadline_s=2,6. May be repeated."
_CONFIG = "Generator parameters as `name = value` lines, with `env` and `preset` if wanted. Flags win."

Env = Annotated[str | None, Option("--env", metavar="ID", help=_ENV)]
Preset = Annotated[str | None, Option("--preset", metavar="NAME", help=_PRESET)]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help=_SET)]
Tasks = Annotated[int | None, Option("--tasks", metavar="N", help="Short for --set tasks=N.")]
FogNodes = Annotated[int | None, Option("--fog-nodes", metavar="N", help="Short for --set fog_nodes=N.")]
Config = Annotated[Path | None, Option("--config", metavar="FILE.toml", help=_CONFIG)]
Workers = Annotated[int, Option("--workers", metavar="N", min=1, help="Local processes to work on.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT instead."),
]
Trust = Annotated[
    bool, Option("--trust", help="Load a Stable-Baselines3 .zip. That runs any code in it: trust its author.")
]


def resolve_scenario(
    env: str | None = None,
    preset: str | None = None,
    settings: Sequence[str] | None = None,
    tasks: int | None = None,
    fog_nodes: int | None = None,
    config: Path | None = None,
) -> tuple[str, "Scenario"]:
    """The id and generator that the flags describe. `env` and `preset` may name code, which this runs."""
    from fog_bench.arguments.scenarios import choose_scenario

    with contextlib.redirect_stdout(sys.stderr):  # What the user's file prints must not spoil a result.
        return choose_scenario(env, preset, parameters_of(settings, tasks, fog_nodes), config)


def parameters_of(settings: Sequence[str] | None, tasks: int | None, fog_nodes: int | None) -> dict[str, Any]:
    sizes = {name: size for name, size in (("tasks", tasks), ("fog_nodes", fog_nodes)) if size is not None}
    return dict(map(parse_setting, settings or ())) | sizes


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, even from a user's solver or a library that prints from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def files_after(flag: str, flagged: list[Path] | None, arguments: list[Path] | None) -> list[Path]:
    """All the files of `FLAG *.ext`, which leaves all but the first as the command's arguments."""
    if arguments and not flagged:
        raise BadParameter(f"{arguments[0]} follows no flag; only {flag} takes several files")
    return [*(flagged or ()), *(arguments or ())]
