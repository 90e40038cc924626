"""`fog-offload presets`."""

import dataclasses
from typing import Any

from fog_bench.commands import options


def presets(env: options.Env = None, preset: options.Preset = None) -> None:
    """List an environment's presets, parameters and solvers."""
    from baselines import solver_names
    from fog_env.registry import env_class

    env_id, scenario = options.resolve_scenario(env, preset)
    print(f"Presets of {env_id}: {', '.join(env_class(env_id).presets)}")
    print(f"Solvers: {', '.join(solver_names(env_id))}")
    print(f"\nParameters of the preset {preset or 'default'!r}, as --set takes them:")
    meanings = {
        f"{field.name}={_spell(getattr(scenario, field.name))}": field.metadata["meaning"]
        for field in dataclasses.fields(scenario)
    }
    width = max(map(len, meanings))
    for setting, meaning in meanings.items():
        print(f"  {setting:{width}}  {meaning}")


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_spell, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower()
