"""A trained policy as a solver."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.policy.acting import best_of
from agents.policy.compiled.passes import CompiledNetwork
from agents.policy.compiled.program import parameter_shapes
from agents.storage import AgentError, Description, check_weights, read_agent, require_registered, write_agent
from baselines.solution import Answer, Job, Solution, run
from fog_env.fields import Integer, suggestion
from fog_env.files import PathLike
from fog_env.instance import Instance
from fog_env.jit import Array
from fog_env.layout import Layout
from fog_env.registry import ENVIRONMENTS, InstanceSource, env_class, load_instance

SHIPPED = Path(__file__).parent / "shipped"
MAX_SAMPLES = 1_000_000


class Agent:
    """A trained policy for one environment id. It runs at any number of tasks and nodes.

    `agents.load` and `PolicyNetwork.to_agent` make one.

    Args:
        description: its environment, architecture and history.
        weights: its arrays, by name.

    Raises:
        AgentError: if the weights do not fit the architecture.
    """

    #: The folder that `load` read it from, if any.
    folder: Path | None = None

    def __init__(self, description: Description, weights: Mapping[str, Array]) -> None:
        shapes = parameter_shapes(description.architecture)
        check_weights(shapes, weights)
        self._description = description
        self._weights = {name: np.array(weights[name], np.float32) for name in shapes}
        flat = np.concatenate([array.ravel() for array in self._weights.values()])
        self._network = CompiledNetwork(description.architecture, flat)

    @property
    def env_id(self) -> str:
        return self._description.env_id

    @property
    def commands(self) -> tuple[str, ...]:
        """The commands that made this agent, oldest first."""
        return self._description.commands

    def act(self, observation: Array, env: Any) -> int:
        """Choose one action.

        Args:
            observation: one observation, as the environment gave it.
            env: that environment, or its `Layout`.

        Returns:
            The best legal action.

        Raises:
            AgentError: if the observation has another size, or a number that is not finite.
        """
        layout = env if isinstance(env, Layout) else env.unwrapped.layout
        try:
            numbers = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            numbers = np.zeros((), np.float32)
        if numbers.shape != (layout.size,):
            got = f"the shape {numbers.shape}" if numbers.ndim else type(observation).__name__
            raise AgentError(
                f"observation: expected the {layout.size} numbers of this environment, got {got}"
            )
        if not (finite := np.isfinite(numbers)).all():
            raise AgentError(f"observation: entry {finite.argmin()} is {numbers[finite.argmin()]}")
        return self._network.best_action(numbers, layout)

    def solve(
        self, instance: InstanceSource, samples: int = 1, seed: int = 0, time_limit: float | None = None
    ) -> Solution:
        """Play an instance, with no solver or local search behind the policy.

        Args:
            instance: an instance, a path or a dict.
            samples: how many passes to make. The first takes the best actions, and the others sample.
                In an online environment, choosing among whole passes is hindsight.
            seed: seeds the sampling.
            time_limit: in seconds. It ends the sampling, and tasks that it leaves unplaced in the first pass
                take action 0.

        Returns:
            The best pass's solution.

        Raises:
            AgentError: if the instance belongs to another environment.
        """
        problem = load_instance(instance)
        Integer(1, MAX_SAMPLES).check(samples, "samples")
        if problem.env_id != env_class(self.env_id).plays:
            raise AgentError(f"this agent plays {self.env_id}, but the instance belongs to {problem.env_id}")

        def solver(problem: Instance, job: Job) -> Answer:
            return best_of(self._network, problem, samples, job)

        return run(solver, problem, time_limit, seed, self.env_id)

    def save(self, folder: PathLike) -> None:
        """Write `agent.json` and `agent.npz`, which `load` reads.

        Args:
            folder: where to write them. It is made if it does not exist.
        """
        write_agent(Path(folder), self._description, self._weights)


def locate(source: PathLike) -> Path:
    """The folder of the shipped agent for an id, or else the folder named."""
    folder = SHIPPED / str(source) if source in ENVIRONMENTS else Path(source)
    if source in ENVIRONMENTS and not folder.is_dir():
        raise AgentError(f"no agent is shipped for {source}: train one, and name its run's folder")
    if not folder.is_dir():
        raise AgentError(f"{source}: no such run folder or shipped agent; {suggestion(source, ENVIRONMENTS)}")
    if seeds := sorted(folder.glob("seed-*/agent.json")):
        raise AgentError(f"{source} holds several runs: name one, such as {seeds[0].parent}")
    return folder


def load(source: PathLike) -> Agent:
    """Open a trained agent. Nothing is unpickled, and no code is imported.

    Args:
        source: an environment's id, for its shipped agent, or a training run's folder, for its best agent.

    Returns:
        The agent.

    Raises:
        AgentError: if there is no such agent, its files are damaged, or its model has not been registered.
    """
    folder = locate(source)
    description, weights = read_agent(folder)
    require_registered(description.env_id, folder)
    try:
        agent = Agent(description, weights)
    except AgentError as error:
        raise AgentError(f"{folder}: {error}") from None
    agent.folder = folder.absolute()
    return agent
