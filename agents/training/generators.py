"""How a run records its generator, and gets it back when it resumes.

A stored run never causes an import. So the user gives their own preset again, and it is checked for edits.
"""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from agents.settings import Settings
from agents.storage import AgentError
from fog_env.custom.changes import is_edited
from fog_env.env import Preset
from fog_env.registry import env_class, make_scenario
from fog_env.scenario import Scenario

CANNOT_CHANGE = "cannot change in a resumed run; start a new one with --init"
OTHER_CODE = (
    "this is not the code that the run began with, or a value that it reads has changed. Undo the change, or "
    "start a new run from this one with --init. A parameter that JSON cannot hold must be given again"
)


def _storable(scenario: Scenario) -> dict[str, Any]:
    """The parameters that come back from JSON as they are. A user's own may be any object."""
    storable, rules = {}, scenario.declarations()
    for name, value in scenario.parameters.items():
        with contextlib.suppress(TypeError, ValueError):
            if rules[name][0].check(json.loads(json.dumps(value, allow_nan=False)), name) == value:
                storable[name] = value
    return storable


def recorded_generator(env_id: str, scenario: Scenario) -> dict[str, Any]:
    """The fields of `Settings` that stand for this generator."""
    default, parameters = make_scenario(env_id), _storable(scenario)
    if not scenario.source_digest:
        changed = {name: value for name, value in parameters.items() if value != default.parameters.get(name)}
        return {"scenario": changed, "preset_name": "", "source_digest": ""}
    digest = f"{default.source_digest} {scenario.source_digest}".strip()
    return {"scenario": parameters, "preset_name": scenario.source_name, "source_digest": digest}


def restored_generator(settings: Settings, /, preset: Preset | None = None, **parameters: Any) -> Scenario:
    """The run's generator. `preset` and `parameters` are what the user gave again, and must agree with it."""
    if settings.preset_name and preset is None:
        function = settings.preset_name.rpartition(":")[2]
        raise AgentError(
            f"this run draws from your preset {settings.preset_name}: "
            f"give it again, as --preset FILE.py:{function} or preset={function}"
        )
    build, stored = env_class(settings.env).scenario_from, dict(settings.scenario)
    named = stored.pop("preset", "default")  # Earlier releases stored whatever the environment was given.
    if isinstance(named, Mapping):
        stored, named = {**named, **stored}, "default"
    scenario = build(named if preset is None else preset, stored | parameters)
    digest = recorded_generator(settings.env, scenario)["source_digest"]
    if is_edited(settings.source_digest, digest) or bool(scenario.source_name) != bool(settings.preset_name):
        raise AgentError(f"{scenario.source_name or settings.env}: {OTHER_CODE}")
    expected = _storable(scenario.replace(**stored) if settings.source_digest else build(named, stored))
    if changed := [name for name, value in _storable(scenario).items() if value != expected.get(name)]:
        raise AgentError(f"{changed[0]}: {CANNOT_CHANGE}")
    return scenario
