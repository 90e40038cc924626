"""Training algorithms by name."""

from typing import Any

from agents.storage import AgentError
from fog_env.custom import registrations
from fog_env.fields import Choice

#: Each name's subclass of `Learner`, or that class as "module:class".
_ALGORITHMS: dict[str, Any] = {}


def register_algorithm(name: str, learner: type | str) -> None:
    """Add a training algorithm, which `train` then takes as `algo`.

    Args:
        name: what a run's folder knows it by. Registering one of your own again replaces it.
        learner: a subclass of `Learner`, or "module:class" to import it on its first use.

    Raises:
        AgentError: if the name is built in, or the learner is no subclass of `Learner`.
    """
    if registrations.is_built_in(_ALGORITHMS.get(name)):
        raise AgentError(f"{name} is built in, and cannot be replaced: choose another name")
    if not (isinstance(learner, str) or (isinstance(learner, type) and hasattr(learner, "tuning_class"))):
        raise AgentError(f"{name}: expected a subclass of agents.Learner, got {learner!r}")
    _ALGORITHMS[name] = learner
    registrations.record((name,), register_algorithm, name, learner)


def algorithm_names() -> tuple[str, ...]:
    return tuple(_ALGORITHMS)


def learner_class(name: str) -> Any:
    return registrations.resolve(_ALGORITHMS[Choice(algorithm_names()).check(name, "algo")])


register_algorithm("ppo", "agents.algorithms.ppo:PPOLearner")
register_algorithm("dqn", "agents.algorithms.dqn:DQNLearner")
register_algorithm("imitation", "agents.algorithms.imitation:ImitationLearner")
