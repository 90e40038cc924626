"""A generator's parameters as text, the way that `--set` takes them and reports show them."""

import json
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fog_env.scenario import Parameters, Scenario


def parse_setting(setting: str) -> tuple[str, Any]:
    """The name and the value of `NAME=VALUE`. A value with commas is a list."""
    from fog_env.fields import mismatch

    name, equals, text = setting.partition("=")
    if not equals:
        raise mismatch("--set", "NAME=VALUE", setting)
    values = [_parse_value(part.strip()) for part in text.strip().strip("[]()").split(",")]
    return name.strip().replace("-", "_"), values if len(values) > 1 or "[" in text else values[0]


def parse_sweep(text: str) -> tuple[str, list[Any]]:
    """The parameter and the values of `NAME=a,b,c`. A range is LOW:HIGH or [LOW,HIGH]."""
    from fog_env.fields import mismatch

    name, _, listed = text.partition("=")
    values = [value.strip() for value in re.split(r",(?![^\[(]*[\])])", listed)]
    if not name.strip() or not all(values):
        raise mismatch("--sweep", "NAME=a,b,c, as in tasks=10,20,30", text)
    settings = [parse_setting(f"{name}={value.replace(':', ',')}") for value in values]
    return settings[0][0], [value for _, value in settings]


def _parse_value(text: str) -> Any:
    if text.lower() in ("true", "false", "null", "none"):
        return json.loads(text.lower().replace("none", "null"))
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def spell_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(spell_value, value))
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")


def spell_settings(scenario: "Parameters") -> dict[str, str]:
    """Each parameter as `NAME=VALUE`, with its meaning."""
    return {
        f"{name}={spell_value(getattr(scenario, name))}": meaning
        for name, (_, meaning) in scenario.declarations().items()
    }


def describe_scenario(env_id: str, scenario: "Scenario", apart_from: str = "") -> str:
    """A generator as the user's code or the nearest preset, and the parameters that differ from it."""
    from fog_env.registry import env_class

    own = [setting for setting in spell_settings(scenario) if not setting.startswith(f"{apart_from}=")]
    presets = env_class(env_id).presets
    changes = {
        name: [setting for setting in own if setting not in spell_settings(preset)]
        for name, preset in presets.items()
    }
    if scenario.source_name != presets["default"].source_name:
        return " ".join([f"preset {scenario.source_name.removeprefix('__main__:')}", *changes["default"]])
    nearest = min(changes, key=lambda name: len(changes[name]))
    return " ".join([f"preset {nearest}", *changes[nearest]])
