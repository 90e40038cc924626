"""Users' own solvers, policies and Stable-Baselines3 models. Only their placements are believed."""

import contextlib
import inspect
import random
import sys
import traceback
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from baselines import Solution, SolverError, solve_with_policy
from baselines.per_device import PerDevice
from baselines.policies import Policy
from baselines.solution import Answer, Job, run
from fog_env.instance import Instance

_EXTRAS = {"time_limit", "seed"}


def locate(source: str, folder: str) -> Path | None:
    """The file of `file.py` or of a module, found without running it. None if the module has no file."""
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise SolverError(f"{source}: no such file")
        return Path(source).resolve()
    top, *rest = source.split(".")
    spec = (PathFinder.find_spec(top, [folder]) or find_spec(top)) if top.isidentifier() else None
    for part in rest:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if spec is None:
        raise SolverError(f"no module {source!r} is installed or in the working folder")
    return Path(spec.origin) if spec.origin and spec.has_location else None


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn whatever users' code raises into one message, and keep its printing off standard output."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(("<", *_installed_folders()))]
        where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        kind = "" if isinstance(error, SolverError) else f"{type(error).__name__}: "
        raise SolverError(f"{name}: {kind}{error}{where}") from error


def _installed_folders() -> list[str]:
    root = Path(__file__).parents[1]
    packages = [str(root / package) for package in ("fog_env", "baselines", "fog_bench")]
    return [*packages, str(Path(np.__file__).parents[1]), str(Path(random.__file__).parent)]


def _make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.insert(0, folder)


def load_code(source: str, attribute: str, folder: str) -> Any:
    _make_importable(folder)
    if source.endswith(".py"):
        _make_importable(str(Path(source).parent))  # as for a script, so that it finds its neighbours
        spec = spec_from_file_location(Path(source).stem, source)
        assert spec is not None and spec.loader is not None
        module = module_from_spec(spec)
        sys.modules.setdefault(spec.name, module)
        spec.loader.exec_module(module)
    else:
        module = import_module(source)
    return attrgetter(attribute)(module)


def load_model(path: str, folder: str) -> Policy:
    """A saved PPO, MaskablePPO, A2C or DQN as a deterministic policy. This unpickles the file."""
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3 import A2C, DQN, PPO
    from stable_baselines3.common.save_util import load_from_zip_file

    _make_importable(folder)
    data = load_from_zip_file(path, device="cpu")[0] or {}
    if "policy_class" not in data:
        raise SolverError("this is not a Stable-Baselines3 model")
    masked = issubclass(data["policy_class"], MaskableActorCriticPolicy)
    unmasked = DQN if "exploration_fraction" in data else PPO if "clip_range" in data else A2C
    model: Any = (MaskablePPO if masked else unmasked).load(path, device="cpu")

    def policy(observation: Any, info: dict[str, Any]) -> Any:
        if observation.shape != model.observation_space.shape:
            raise SolverError("the model was trained on another environment, or on instances of another size")
        mask = {"action_masks": info["action_mask"]} if masked else {}
        return model.predict(observation, deterministic=True, **mask)[0]

    return policy


def is_policy(function: Any) -> bool:
    """Whether a function takes `(observation, info)`, as opposed to `(instance)`."""
    if isinstance(function, PerDevice):
        return True
    parameters = inspect.signature(function).parameters
    required = [
        p
        for p in parameters.values()
        if p.default is p.empty and p.name not in _EXTRAS and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if len(required) == 2 or list(parameters)[1:2] == ["info"]:
        return True
    if len(required) != 1:
        raise SolverError("expected a function of (instance), or of (observation, info)")
    return False


def as_solver(function: Any, name: str, env_id: str) -> Callable[[Instance, float | None, int], Solution]:
    """Wrap a policy, a `PerDevice`, or `solver(instance)` with `time_limit` and `seed` if it asks."""
    plays = is_policy(function)
    if isinstance(function, PerDevice):
        function.require_env(env_id)

    def solve(instance: Instance, time_limit: float | None, seed: int) -> Solution:
        def answer(problem: Instance, _: Job) -> Answer:
            offered = {"time_limit": time_limit, "seed": seed}
            extras = inspect.signature(function).parameters.keys() & _EXTRAS
            found = function(problem, **{extra: offered[extra] for extra in extras})
            if isinstance(found, Solution):
                return Answer(found.placement, allocation=found.allocation, work=found.work)
            return Answer(found)

        _seed_global_generators(seed)
        with blaming(name):
            if isinstance(function, PerDevice):
                return function.solve(instance, time_limit)
            if plays:
                return solve_with_policy(instance, function, time_limit, env_id=env_id)
            return run(answer, instance, time_limit, seed, env_id)

    return solve


def _seed_global_generators(seed: int) -> None:
    """Code that draws from them then gives the same answer whatever ran before it."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
