"""The score of a placement in the `graph` model."""

from typing import TYPE_CHECKING

from fog_env.graph.physics import first_state, holds_radio, place_task
from fog_env.instance import UNPLACED, Evaluation

if TYPE_CHECKING:
    from fog_env.graph.instance import GraphInstance


def evaluate(instance: "GraphInstance", placement: list[int]) -> Evaluation:
    """Each task's entry has the fields of `Times`, except that `done_s` is named `delay_s`.

    A load is the share of the makespan for which a processor, or the radio, is held.
    """
    graph, state = instance.graph, first_state(instance.graph)
    entries: list[dict[str, float]] = [{} for _ in placement]
    running_s, radio_s = [0.0] * instance.action_count, 0.0
    for position, task in enumerate(instance.order.tolist()):
        if placement[task] != UNPLACED:
            times = place_task(graph, state, position, placement[task])
            entries[task] = times._asdict()
            entries[task]["delay_s"] = entries[task].pop("done_s")
            running_s[placement[task]] += times.ran_s - times.start_s
            radio_s += times.upload_s * holds_radio(graph, position)
    makespan_s = max(entry.get("delay_s", 0.0) for entry in entries)
    energy_j = sum(entry.get("energy_j", 0.0) for entry in entries)
    held_s = [("radio", radio_s), *zip(instance.action_names, running_s, strict=True)]
    loads = tuple((name, held / (makespan_s or 1.0)) for name, held in held_s[: 2 + instance.node_count])
    objective = instance.delay_weight * makespan_s + instance.energy_weight * energy_j
    return Evaluation(
        objective, entries, loads=loads, metrics={"makespan_s": makespan_s, "energy_j": energy_j}
    )
