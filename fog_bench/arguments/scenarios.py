"""The environment and the generator that a user's options and TOML file describe."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fog_env.custom.code import load_object
from fog_env.env import Preset
from fog_env.fields import InstanceError, Text
from fog_env.files import read_bytes
from fog_env.registry import env_class, load_env
from fog_env.scenario import Scenario

DEFAULT_ENV = "FogOffload-v0"


def choose_scenario(
    env: str | None,
    preset: Preset | None,
    parameters: Mapping[str, Any],
    config: Path | None = None,
    stored: dict[str, Any] | None = None,
) -> tuple[str, Scenario]:
    """The environment's id and generator. The arguments override the TOML file, which overrides the preset.

    `env` and `preset` may name code to run, so pass only what the user gave.
    `stored` is the file's entries, from a caller that has read it and taken out keys of its own.
    """
    if stored is None:
        stored = read_toml(config) if config else {}
    env_id = load_env(flag_or_stored("env", env, stored, config) or DEFAULT_ENV)
    generator = flag_or_stored("preset", preset, stored, config) or "default"
    generator = load_preset(generator) if isinstance(generator, str) else generator
    try:
        scenario = env_class(env_id).scenario_from(generator, {**stored, **parameters})
    except InstanceError as error:
        from_file = str(error).partition(":")[0].partition("[")[0] in stored.keys() - parameters.keys()
        raise InstanceError(f"{config}: {error}" if from_file else str(error)) from error.__cause__
    drawn_for = scenario.generate(0).env_id
    if drawn_for != env_class(env_id).plays:
        raise InstanceError(f"these parameters give instances of {drawn_for}: choose it with --env")
    return env_id, scenario


def flag_or_stored(key: str, flag: Any, stored: dict[str, Any], config: Path | None) -> Any:
    """Take "env" or "preset" out of a TOML file's entries. The flag wins, and only it may name code."""
    name = Text().check(stored.pop(key), f"{config}: {key}") if key in stored else ""
    if ":" in name and not flag:
        raise InstanceError(f"{config}: {key}: a file cannot name code to run; give it as --{key} {name}")
    return flag or name


def load_preset(name: str) -> Preset:
    """A built-in preset's name as it is, or the function or `Scenario` that `file.py:name` refers to."""
    if name.endswith(".py"):
        raise InstanceError(f"--preset: say which function to use, as in {name}:function")
    if ":" not in name:
        return name
    found = load_object(name)
    if not (callable(found) or isinstance(found, Scenario)):
        raise InstanceError(f"{name}: expected a preset function or a Scenario, got {found!r:.60}")
    return found


def read_toml(path: Path) -> dict[str, Any]:
    content = read_bytes(path)
    try:
        stored = tomllib.loads(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError as error:
        raise InstanceError(f"{path}: byte {error.start} is not Unicode; save the file as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InstanceError(f"{path}: expected TOML: {error}") from error
    # TOML has no null.
    return {name: None if value == "none" else value for name, value in stored.items()}
