"""The one place where a model plugs in."""

import os
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from fog_env.fields import Choice, InstanceError, mismatch, suggestion
from fog_env.files import PathLike, read_json
from fog_env.instance import FORMAT, Instance
from fog_env.scenario import Scenario

if TYPE_CHECKING:
    from fog_env.env import OffloadEnv

MODELS = {
    "network": "fog_env.network.instance:NetworkInstance",
    "compression": "fog_env.compression.instance:CompressionInstance",
    "minmax": "fog_env.minmax.instance:MinMaxInstance",
    "multiperiod": "fog_env.multiperiod.instance:MultiPeriodInstance",
}
ENVIRONMENTS = {
    "FogOffload-v0": "fog_env.network.env:NetworkEnv",
    "FogOffloadOnline-v0": "fog_env.network.env:OnlineEnv",
    "FogOffloadFair-v0": "fog_env.network.env:FairEnv",
    "FogOffloadCompress-v0": "fog_env.compression.env:CompressionEnv",
    "FogOffloadMinMax-v0": "fog_env.minmax.env:MinMaxEnv",
    "FogOffloadMultiPeriod-v0": "fog_env.multiperiod.env:MultiPeriodEnv",
}
VECTOR_ENVIRONMENTS = {
    "FogOffload-v0": "fog_env.network.vector:NetworkVectorEnv",
    "FogOffloadOnline-v0": "fog_env.network.vector:OnlineVectorEnv",
    "FogOffloadFair-v0": "fog_env.network.vector:FairVectorEnv",
}

InstanceSource = Instance | Mapping[str, Any] | PathLike


def register_environments() -> None:
    for env_id, entry_point in ENVIRONMENTS.items():
        gym.register(env_id, entry_point, vector_entry_point=VECTOR_ENVIRONMENTS.get(env_id))


def env_class(env_id: str) -> "type[OffloadEnv[Any]]":
    if env_id not in ENVIRONMENTS:
        raise InstanceError(f"unknown environment {env_id!r}; {suggestion(env_id, ENVIRONMENTS)}")
    return resolve_name(ENVIRONMENTS[env_id])


def load_instance(source: InstanceSource) -> Instance:
    """Read an instance from a JSON file, or from a dict in the same format."""
    if isinstance(source, Instance):
        return source
    if not isinstance(source, str | os.PathLike):
        return _build(source)
    data = read_json(source)
    try:
        return _build(data)
    except InstanceError as error:
        raise InstanceError(f"{source}: {error}") from None


def _build(data: Any) -> Instance:
    if not isinstance(data, Mapping):
        raise mismatch("instance", "an object", data)
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InstanceError(f"format: {version} is later than this release reads ({FORMAT}); upgrade it")
    model = Choice(tuple(MODELS)).check(data.get("model"), "model")
    return resolve_name(MODELS[model])(data)


def make_scenario(env_id: str = "FogOffload-v0", preset: str = "default", **parameters: Any) -> Scenario:
    """One of an environment's generators, with any of its parameters changed."""
    return env_class(env_id).scenario_from(preset, parameters)


def generate(
    env_id: str = "FogOffload-v0",
    seed: int = 0,
    split: str = "test",
    preset: str = "default",
    **parameters: Any,
) -> Instance:
    """Instance number `seed` of the "train", "validation" or "test" stream of a generator."""
    return make_scenario(env_id, preset, **parameters).generate(seed, split)
