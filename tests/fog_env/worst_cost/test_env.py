import gymnasium as gym
import numpy as np
import pytest

import fog_env
from tests.support.worst_cost.samples import ENV_IDS, crowded, odd


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_masks_costs_and_rewards_agree_with_the_evaluator(env_id):
    rng, barred = np.random.default_rng(0), 0
    for instance in [odd(env_id, seed) for seed in range(40)] + [
        crowded(env_id, seed, 6) for seed in range(9)
    ]:
        env = gym.make(env_id, instance=instance).unwrapped
        (observation, info), ended = env.reset(), False
        while not ended:
            assert env.observation_space.contains(observation)
            before, costs, blocks = (
                env.evaluation().objective,
                env.action_costs(),
                env.layout.split(observation),
            )
            for action in range(instance.action_count):
                placement = env.placement
                placement[info["task"]] = action
                score = env.instance.evaluate(placement)
                assert (
                    info["action_mask"][action]
                    == env.layout.mask(observation)[action]
                    == (not score.violations)
                )
                barred += bool(score.violations)
                if not score.violations:
                    assert before + costs[action] == pytest.approx(score.objective, rel=1e-7)
                    shown = min(costs[action] / 10.0 ** float(blocks.status[0]), 1e5)
                    assert blocks.pairs[0, action, 1] == pytest.approx(shown, rel=1e-4, abs=1e-12)
            action = rng.choice(np.flatnonzero(info["action_mask"]))
            observation, reward, ended, _, info = env.step(action)
            assert reward == pytest.approx(-costs[action])
        assert info["objective"] == pytest.approx(env.evaluation().objective, rel=1e-7)
    assert barred > 30


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("seed", range(4))
def test_later_rows_have_exact_masks_too(env_id, seed):
    env = gym.make(env_id, instance=crowded(env_id, seed, 6)).unwrapped
    _, info = env.reset()
    for _ in range(3):
        observation, *_, info = env.step(np.flatnonzero(info["action_mask"])[-1])
    legal, placement = env.layout.split(observation).pairs[:3, :, 0], env.placement
    for row in legal:
        task = info["task"]
        for action, shown in enumerate(row):
            trial = [*placement[:task], action, *placement[task + 1 :]]
            assert shown == (not env.instance.evaluate(trial).violations)
        info = env.step(0)[-1]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_costliest_user_comes_first(env_id):
    env = gym.make(env_id, instance=crowded(env_id, 1, 8)).unwrapped
    order = [env.reset()[1]["task"]] + [env.step(0)[-1]["task"] for _ in range(7)]
    costs = [env.instance.evaluate([0 if i == task else -1 for i in range(8)]).objective for task in order]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_more_users_or_capacity_leave_the_first_users_as_they_were(env_id):
    few, many = fog_env.generate(env_id, tasks=3), fog_env.generate(env_id, tasks=9, fog_cpu_ghz=99)
    assert few.to_dict()["users"] == many.to_dict()["users"][:3]
    with pytest.raises(fog_env.InstanceError, match="tasks: expected a whole number from 1 to 2000"):
        fog_env.generate(env_id, tasks=2001)
