"""`fog-offload presets`."""

from fog_bench.arguments.parameters import spell_settings
from fog_bench.commands import options


def presets(env: options.Env = None, preset: options.Preset = None) -> None:
    """List the environments, and one's presets, parameters, solvers and suites."""
    from baselines import solver_names
    from fog_bench.suites import suite_names
    from fog_env.registry import ENVIRONMENTS, env_class

    env_id, scenario = options.resolve_scenario(env, preset)
    print(f"Environments: {', '.join(ENVIRONMENTS)}")
    print(f"Presets of {env_id}: {', '.join(env_class(env_id).presets)}")
    print(f"Solvers: {', '.join(solver_names(env_id))}")
    print(f"Suites: {', '.join(suite_names(env_id)) or 'none'}")
    print(f"\nParameters of the preset {preset or 'default'!r}, as --set takes them:")
    meanings = spell_settings(scenario)
    width = max(map(len, meanings), default=0)
    for setting, meaning in meanings.items():
        print(f"  {setting:{width}}  {meaning}".rstrip())
