"""What the past tells of each device's next task: that it will be like the last, one usual gap later."""

from typing import Any

from fog_env.jit import compiled_in_place
from fog_env.queueing.slots import Past

#: A gap of more usual gaps than this is a pause.
PAUSE_GAPS = 1.6
_MEMORY = 8  # gaps, so that the mean follows a device that changes its pace


@compiled_in_place
def record_arrival(past: Past, task: Any) -> None:
    """Note a task's arrival."""
    clock, own = past.clock[0], past.history[task.device]
    if own.tasks > 0:
        gap_s = task.arrival_s - own.last_s
        longest_s = PAUSE_GAPS * (clock.gap_s if own.tasks == 1 else max(own.gap_s, 0.5 * clock.gap_s))
        clipped_s = min(gap_s, longest_s) if longest_s > 0 else gap_s
        if own.tasks > 1:
            own.spread_s += (abs(clipped_s - own.gap_s) - own.spread_s) / min(own.tasks - 1, _MEMORY)
        own.gap_s += (clipped_s - own.gap_s) / min(own.tasks, _MEMORY)
        clock.gaps += 1
        clock.gap_s += (own.gap_s - clock.gap_s) / min(clock.gaps, _MEMORY * len(past.history))
    own.tasks += 1
    own.last_s, own.priority, own.deadline_s = task.arrival_s, task.priority, task.deadline_s
    clock.now_s, clock.device = task.arrival_s, task.device


@compiled_in_place
def usual_gap_s(clock: Any, own: Any) -> float:
    """A device's own usual gap; until it has one, the others'; until they have, half its deadline."""
    if own.tasks > 1 and own.gap_s > 0:
        return own.gap_s
    return clock.gap_s if clock.gap_s > 0 else 0.5 * own.deadline_s
