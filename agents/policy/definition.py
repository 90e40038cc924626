"""The one network behind every agent, stated once for both ways of running it: torch and the compiled pass.

Each round, every pending task attends over its legal actions. Each action sums what the tasks send it, as a
node would its load, and answers with prices that shift the next round's attention. Owners of coupled tasks do
the same. It is a learned kind of belief propagation, so nothing depends on the number or order of the nodes.
"""

from typing import NamedTuple

from agents.policy.inputs import ACTION, NODE, OWNER, PAIR, TASK, WHOLE, Given, input_shapes
from agents.policy.operations import Operations, Value
from agents.storage import Architecture

_COST_SHARPNESS = 10.0  # logits per unit of cost, before any learning


class Layer(NamedTuple):
    """A linear map, or with no `inputs` a layer normalisation."""

    inputs: int
    outputs: int
    #: Scales the first weights, and makes the first biases zero.
    gain: float | None = None
    bias: bool = True


def layers_of(architecture: Architecture) -> dict[str, Layer]:
    """In the order of a checkpoint's optimiser state."""
    narrow, width = architecture.pair_width, architecture.width
    pair, task, action = (size for _, size in input_shapes(architecture.features)[:3])

    def mlp(name: str, inputs: int, hidden: int, outputs: int, gain: float = 1.0) -> dict[str, Layer]:
        return {f"{name}.0": Layer(inputs, hidden), f"{name}.2": Layer(hidden, outputs, gain)}

    layers = mlp("embed_pairs", pair, 2 * narrow, narrow) | {"embed_tasks": Layer(task, width)}
    layers |= mlp("embed_actions", action, width, width)
    for number in range(architecture.rounds):
        layers[f"rounds.{number}.context"] = Layer(width, width, 0.5)
        for group, heard in (("actions", 3 * narrow), ("owners", 2 * narrow)):
            name = f"rounds.{number}.{group}"
            layers |= mlp(f"{name}.update", width + heard, width, width, 0.3)
            layers |= {f"{name}.norm": Layer(0, width), f"{name}.prices": Layer(width, 3 * narrow, 0.3)}
    layers["weigh_action"] = Layer(2 * narrow + width + 1, 2 * width)
    layers |= {"weigh_task": Layer(width, 2 * width, bias=False), "choose": Layer(2 * width, 1, bias=False)}
    layers |= mlp("task_value", width + narrow, width, 1, 0.1)
    return layers | mlp("action_value", width, width, 1, 0.1)


def _mlp(do: Operations, name: str, *parts: Value) -> Value:
    return do.linear(f"{name}.2", do.relu(do.linear(f"{name}.0", *parts)))


def _respond(
    do: Operations, name: str, states: Value, heard: list[Value], pairs: Value, shares: Value
) -> tuple[Value, Value]:
    """Update the states of actions, or of owners, from what they heard, and answer each of their pairs."""
    states = do.norm(f"{name}.norm", do.add(states, _mlp(do, f"{name}.update", states, *heard)))
    prices = do.linear(f"{name}.prices", states)
    price, own_part, excess = (do.score(pairs, prices, channel) for channel in range(3))
    # A pair's own share is part of the load that it is told of, and must not count against it.
    relief = do.scale(own_part, shares)
    crowding = do.softplus(do.add(excess, relief, -1.0))
    return states, do.add(do.add(price, relief), crowding, -3.0)


def _over_node(do: Operations, values: Value) -> Value:
    return do.spread(do.sum(values, NODE), ACTION)


def network(do: Operations, given: Given[Value], rounds: int, coupled: bool) -> tuple[Value, Value, Value]:
    """The current task's logits, the state's value, and the last round's logits of every pair."""
    pairs = _mlp(do, "embed_pairs", given.pairs)
    tasks, actions = do.linear("embed_tasks", given.tasks), _mlp(do, "embed_actions", given.actions)
    owners = do.tanh(do.sum(tasks, OWNER)) if coupled else tasks
    logits = do.times(given.regret, -_COST_SHARPNESS)
    for name in (f"rounds.{number}" for number in range(rounds)):
        shares = do.softmax(logits)
        moments = shares, do.times(do.add(shares, do.scale(shares, shares), -1.0), 2.0)  # mean and variance
        received = [do.scale(do.gather(pairs, moment, ACTION), given.damping) for moment in moments]
        heard = [received[0], *(_over_node(do, part) for part in received)]
        context = do.linear(f"{name}.context", do.sum(do.scale(actions, given.live_share), WHOLE))
        actions = do.add(actions, do.spread(context, ACTION))
        actions, shifts = _respond(do, f"{name}.actions", actions, heard, pairs, shares)
        logits = do.add(logits, shifts)
        if coupled:
            heard = [do.gather(pairs, moment, OWNER) for moment in moments]
            owners, shifts = _respond(do, f"{name}.owners", owners, heard, pairs, shares)
            owners = do.scale(owners, given.real)
            logits = do.add(logits, do.scale(shifts, do.spread(given.real, PAIR)))
    if coupled:
        tasks = do.add(tasks, do.spread(owners, TASK))

    shares = do.softmax(logits)
    rivals = _over_node(do, do.scale(do.gather(pairs, shares, ACTION), given.damping))
    own_shares, own_logits = (do.sum(do.scale(each, given.current_pair), ACTION) for each in (shares, logits))
    hidden = do.linear(
        "weigh_action", do.gather(pairs, given.current_pair, ACTION), rivals, actions, own_shares
    )
    task = do.linear("weigh_task", do.sum(do.scale(tasks, given.current_task), WHOLE))
    choice = do.linear("choose", do.relu(do.add(hidden, do.spread(task, ACTION))))

    plan = do.detach(shares)
    values = _mlp(do, "task_value", tasks, do.gather(pairs, plan, TASK))
    crowding = _mlp(do, "action_value", do.sum(do.scale(actions, given.live_share), WHOLE))
    values = do.add(do.add(values, do.spread(crowding, TASK)), do.sum(do.scale(plan, given.cost), TASK), -1.0)
    return do.add(own_logits, choice), do.sum(values, WHOLE), logits
