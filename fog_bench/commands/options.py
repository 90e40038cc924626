"""Options that several commands share, and the scenario that they describe."""

import json
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from fog_bench.parameters import DEFAULT_ENV, parse_setting
from fog_bench.parameters import spell_settings as spell_settings

if TYPE_CHECKING:
    from fog_env.env import Preset as PresetSource
    from fog_env.scenario import Scenario

Env = Annotated[
    str | None,
    Option(
        "--env",
        metavar="ID",
        help="FogOffload-v0 (the default), another id that `fog-offload presets` lists, or your own Model "
        "as file.py:Class.",
    ),
]
Preset = Annotated[
    str | None,
    Option(
        "--preset",
        metavar="NAME",
        help="A generator that `fog-offload presets` lists, or your own as file.py:function.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter of the generator, as in --set deadline_s=2,6. May be repeated.",
    ),
]
Tasks = Annotated[int | None, Option("--tasks", metavar="N", help="Short for --set tasks=N.")]
FogNodes = Annotated[int | None, Option("--fog-nodes", metavar="N", help="Short for --set fog_nodes=N.")]
Config = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE.toml",
        help="Generator parameters as `name = value` lines, with `env` and `preset` if wanted. Flags win.",
    ),
]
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
    """The environment's id and generator. Flags override the TOML file, which overrides the preset.

    `env` and `preset` may name code to run, so pass only what the user typed.
    """
    from fog_env import InstanceError
    from fog_env.registry import env_class

    stored = _read_toml(config) if config else {}
    env_id = flag_or_stored("env", env, stored, config) or DEFAULT_ENV
    generator = load_preset(flag_or_stored("preset", preset, stored, config) or "default")
    flags = dict(map(parse_setting, settings or ()))
    flags |= {key: size for key, size in (("tasks", tasks), ("fog_nodes", fog_nodes)) if size is not None}
    try:
        scenario = env_class(env_id).scenario_from(generator, stored | flags)
    except InstanceError as error:
        from_file = str(error).partition(":")[0].partition("[")[0] in stored.keys() - flags.keys()
        raise InstanceError(f"{config}: {error}" if from_file else str(error)) from None
    drawn_for = scenario.generate(0).env_id
    if drawn_for != env_class(env_id).plays:
        raise InstanceError(f"these parameters give instances of {drawn_for}: choose it with --env")
    return env_id, scenario


def flag_or_stored(key: str, flag: str | None, stored: dict[str, Any], config: Path | None) -> str:
    """Take "env" or "preset" out of a TOML file's entries. The flag wins, and only it may name code."""
    from fog_env.fields import InstanceError, Text

    name = Text().check(stored.pop(key), f"{config}: {key}") if key in stored else ""
    if ":" in name and not flag:
        raise InstanceError(f"{config}: {key}: a file cannot name code to run; give it as --{key} {name}")
    return flag or name


def load_preset(name: str) -> "PresetSource":
    """A built-in preset's name as it is, or the function or `Scenario` that `file.py:name` refers to."""
    from fog_env import InstanceError, Scenario
    from fog_env.custom.code import load_object

    if name.endswith(".py"):
        raise InstanceError(f"--preset: say which function to use, as in {name}:function")
    if ":" not in name:
        return name
    found = load_object(name)
    if not (callable(found) or isinstance(found, Scenario)):
        raise InstanceError(f"{name}: expected a preset function or a Scenario, got {found!r:.60}")
    return found


def files_after(flag: str, flagged: list[Path] | None, arguments: list[Path] | None) -> list[Path]:
    """All the files of `FLAG *.ext`, which leaves all but the first as the command's arguments."""
    if arguments and not flagged:
        raise BadParameter(f"{arguments[0]} follows no flag; only {flag} takes several files")
    return [*(flagged or ()), *(arguments or ())]


def _read_toml(path: Path) -> dict[str, Any]:
    from fog_env import InstanceError
    from fog_env.files import read_bytes

    content = read_bytes(path)
    try:
        stored = tomllib.loads(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: byte {error.start} is not Unicode; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InstanceError(f"{path}: expected TOML: {error}") from error
    # TOML has no null.
    return {name: None if value == "none" else value for name, value in stored.items()}
