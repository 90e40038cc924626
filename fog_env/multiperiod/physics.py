"""What a node of the `multiperiod` model has room for in each period."""

from fog_env.jit import Array, compiled

RESOURCES = ("bandwidth_mhz", "cpu_ghz")
BANDWIDTH, CPU = 0, 1
CLOUD = 0


@compiled
def fits(room: Array, needs: Array, task: int, node: int, period: int) -> bool:
    """`room` is [nodes, periods, 2]: what a task starting in the period may take. It begins as `limits`."""
    return (
        needs[task, node, BANDWIDTH] <= room[node, period, BANDWIDTH]
        and needs[task, node, CPU] <= room[node, period, CPU]
    )


@compiled
def occupy(room: Array, needs: Array, task: int, action: int) -> None:
    """Take a task's needs from its period on. No earlier period has more room than a later one."""
    if action == CLOUD:
        return
    periods = room.shape[1]
    node, start = divmod(action - 1, periods)
    for resource in range(len(RESOURCES)):
        for period in range(start, periods):
            room[node, period, resource] -= needs[task, node, resource]
        for period in range(start):
            room[node, period, resource] = min(room[node, period, resource], room[node, start, resource])
