import gymnasium as gym
import pytest

from tests.support.queueing.samples import ID, task, toy

NAMES = ["", "Online", "Fair", "Compress", "MinMax", "MultiPeriod", "Queue"]


@pytest.mark.parametrize("env_id", [f"FogOffload{name}-v0" for name in NAMES])
def test_the_current_task_is_a_copy_of_the_files(env_id):
    env = gym.make(env_id).unwrapped
    (_, info), data = env.reset(seed=0), env.instance.to_dict()
    tasks = data.get("tasks") or data["users"]
    for _ in tasks:
        seen = env.raw_observation()["current_task"]
        assert seen == tasks[info["task"]]
        seen.clear()
        info = env.step(0)[-1]
    assert env.raw_observation() == {}
    assert env.instance.to_dict() == data


def test_the_queues_clock_and_backlogs_by_hand():
    tasks = [task(arrival_s=100.0), task(arrival_s=100.0, device=1), task(arrival_s=100.25)]
    env = gym.make(ID, instance=toy(tasks)).unwrapped
    env.reset()
    env.step(2)
    env.step(1)
    assert env.raw_observation() == {
        "current_task": tasks[2],
        "time_s": 100.25,
        "device_backlog_s": pytest.approx([0, 1.75]),
        "uplink_backlog_s": pytest.approx([0.75]),
        "cpu_backlog_s": pytest.approx([1.25]),
        "backhaul_backlog_s": pytest.approx([0]),
    }
