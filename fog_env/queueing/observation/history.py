"""A forecast of each device's next task: it repeats the latest one, after the device's mean gap.

A *gap* is the time between two successive tasks of one device. Its mean is a moving average, in which a long
pause is clipped.
"""

from typing import Any

from fog_env.jit import compiled_in_place
from fog_env.queueing.sub_envs import Past

#: A gap longer than this many mean gaps is a pause.
PAUSE_GAPS = 1.6
_MEMORY = 8  # the gaps that the moving average spans, so that it follows a change in a device's rate


@compiled_in_place
def record_arrival(past: Past, task: Any) -> None:
    """Advance the clock to a task's arrival, and update its device's statistics."""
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
    """A device's mean gap. Until it has one, that of all devices stands in, or else half its deadline."""
    if own.tasks > 1 and own.gap_s > 0:
        return own.gap_s
    return clock.gap_s if clock.gap_s > 0 else 0.5 * own.deadline_s
