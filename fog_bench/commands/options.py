"""Options that several commands share, and the scenario that they describe."""

import json
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

if TYPE_CHECKING:
    from fog_env.scenario import Scenario

DEFAULT_ENV = "FogOffload-v0"

Env = Annotated[
    str | None,
    Option(
        "--env",
        metavar="ID",
        help="FogOffload-v0 (the default), FogOffloadOnline-v0, FogOffloadFair-v0, FogOffloadCompress-v0, "
        "FogOffloadMinMax-v0, FogOffloadMultiPeriod-v0 or FogOffloadQueue-v0.",
    ),
]
Preset = Annotated[
    str | None, Option("--preset", metavar="NAME", help="A named generator; see `fog-offload presets`.")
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
    """The environment's id and generator. Flags override the TOML file, which overrides the preset."""
    from fog_env import InstanceError, make_scenario
    from fog_env.fields import Text
    from fog_env.registry import env_class

    stored = _read_toml(config) if config else {}
    env_id = Text().check(stored.pop("env", DEFAULT_ENV), f"{config}: env")
    name = Text().check(stored.pop("preset", "default"), f"{config}: preset")
    env_id = env or env_id
    scenario = make_scenario(env_id, preset or name)
    flags = dict(map(parse_setting, settings or ()))
    flags |= {key: size for key, size in (("tasks", tasks), ("fog_nodes", fog_nodes)) if size is not None}
    try:
        scenario = scenario.replace(**stored | flags)
    except InstanceError as error:
        from_file = str(error).partition(":")[0].partition("[")[0] in stored.keys() - flags.keys()
        raise InstanceError(f"{config}: {error}" if from_file else str(error)) from None
    drawn_for = scenario.generate(0).env_id
    if drawn_for != env_class(env_id).plays:
        raise InstanceError(f"these parameters give instances of {drawn_for}: choose it with --env")
    return env_id, scenario


def describe_scenario(env_id: str, scenario: "Scenario", apart_from: str = "") -> str:
    """A generator as its nearest preset, and the parameters that differ from it."""
    from fog_env.registry import env_class

    own = [setting for setting in spell_settings(scenario) if not setting.startswith(f"{apart_from}=")]
    changes = {
        name: [setting for setting in own if setting not in spell_settings(preset)]
        for name, preset in env_class(env_id).presets.items()
    }
    nearest = min(changes, key=lambda name: len(changes[name]))
    return " ".join([f"preset {nearest}", *changes[nearest]])


def spell_settings(scenario: "Scenario") -> dict[str, str]:
    """Each parameter as `--set` takes it, with its meaning."""
    return {
        f"{name}={spell_value(getattr(scenario, name))}": meaning
        for name, (_, meaning) in scenario.declarations().items()
    }


def spell_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(spell_value, value))
    return str(value).lower().removesuffix(".0")


def files_after(flag: str, flagged: list[Path] | None, arguments: list[Path] | None) -> list[Path]:
    """All the files of `FLAG *.ext`, which leaves all but the first as the command's arguments."""
    if arguments and not flagged:
        raise BadParameter(f"{arguments[0]} follows no flag; only {flag} takes several files")
    return [*(flagged or ()), *(arguments or ())]


def parse_setting(setting: str) -> tuple[str, Any]:
    from fog_env.fields import mismatch

    name, equals, text = setting.partition("=")
    if not equals:
        raise mismatch("--set", "NAME=VALUE", setting)
    values = [_parse_value(part.strip()) for part in text.strip().strip("[]()").split(",")]
    return name.strip().replace("-", "_"), values if len(values) > 1 or "[" in text else values[0]


def _parse_value(text: str) -> Any:
    if text.lower() in ("true", "false", "null", "none"):
        return json.loads(text.lower().replace("none", "null"))
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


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
