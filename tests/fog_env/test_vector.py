"""What every id's vector environment promises."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import fog_env
from fog_env import vector
from fog_env.jit import threads
from fog_env.registry import ENVIRONMENTS, VECTOR_ENVIRONMENTS, env_class

every_id = pytest.mark.parametrize("env_id", ENVIRONMENTS)
native_ids = pytest.mark.parametrize("env_id", VECTOR_ENVIRONMENTS)


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(vector, "cores", lambda: 3)
    monkeypatch.setattr(vector, "_FEATURES_PER_THREAD", 1)


def returns(env_id, seed=0, threads=None):
    envs = gym.make_vec(env_id, 7, threads=threads)
    assert envs._threads == (threads or 3)
    envs.reset(seed=seed)
    actions = np.random.default_rng(seed).integers(envs.single_action_space.n, size=(70, 7))
    return sum(envs.step(batch)[1] for batch in actions).tolist()


@native_ids
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_worker_forked_after_use_plays_the_same(env_id, three_threads):
    expected = returns(env_id)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(returns, [env_id]).get(timeout=60) == expected


@native_ids
def test_two_python_threads_play_as_one_does(env_id, three_threads):
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(returns, [env_id] * 4, range(4)))
    assert together == [returns(env_id, seed, threads=1) for seed in range(4)]


def test_two_python_threads_survive_the_workqueue_layer():
    code = (
        "import gymnasium as gym, fog_env, concurrent.futures as futures\n"
        "def play(envs): envs.reset(seed=0); return sum(envs.step([1] * 256)[1].sum() for _ in range(100))\n"
        "both = [gym.make_vec('FogOffload-v0', 256) for _ in range(2)]\n"
        "print(len(set(futures.ThreadPoolExecutor(2).map(play, both))))"
    )
    settings = os.environ | {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=settings, text=True) == "1\n"


def test_a_failure_in_one_part_waits_for_the_others():
    finished = []

    def kernel(first, end):
        if first == 0:
            raise KeyboardInterrupt
        sum(range(300_000))
        finished.append((first, end))

    with pytest.raises(KeyboardInterrupt):
        threads.in_parts(kernel, 3, 7)
    assert sorted(finished) == [(2, 4), (4, 7)]


@every_id
def test_every_id_has_one_spelling(env_id):
    envs = gym.make_vec(env_id, 3)
    assert isinstance(envs, gym.vector.SyncVectorEnv) == (env_id not in VECTOR_ENVIRONMENTS)
    assert envs.autoreset_mode == envs.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    envs.reset(seed=0)
    masks, info = envs.call("action_masks"), envs.step([1, 1, 1])[4]
    assert type(masks) is tuple and len(masks) == 3
    np.testing.assert_array_equal(envs.call("action_masks"), info["action_mask"])
    assert envs.get_attr("task_count") == tuple(each.task_count for each in envs.get_attr("instance"))


@every_id
def test_no_metadata_is_shared(env_id):
    """Gymnasium 1.2.2 writes a `SyncVectorEnv`'s mode into the metadata of its first environment."""
    same_step = gym.make_vec(env_id, 2, "sync", vector_kwargs={"autoreset_mode": "SameStep"})
    others = [gym.make_vec(env_id, 2, "sync"), gym.make_vec(env_id, 2), gym.make_vec(env_id, 2)]
    assert same_step.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
    first, second = gym.make(env_id), gym.make(env_id)
    first.metadata["render_modes"].clear(), others[1].metadata.clear()
    assert second.metadata == env_class(env_id).metadata
    assert second.metadata == {"render_modes": ["rgb_array", "ansi"], "render_fps": 2}
    assert others[2].metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP


@native_ids
@pytest.mark.parametrize("mode", ["NextStep", "Disabled"])
def test_chosen_instances_and_uniform_infos_equal_the_scalar_ones(env_id, mode):
    native = gym.make_vec(env_id, 2, autoreset_mode=mode, uniform_info=True, tasks=4)
    scalars = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, uniform_info=True, tasks=4)
    instance = fog_env.generate(env_id, tasks=4)
    for start in (
        {"seed": 3, "options": {"instance": instance}},
        {"options": {"reset_mask": np.ones(2, bool)}},
    ):
        np.testing.assert_equal(native.reset(**start), scalars.reset(**start))
        assert native.call("instance") == scalars.call("instance")
        for step in range(4 if mode == "Disabled" else 9):
            np.testing.assert_equal(native.step([step % 3, 99]), scalars.step([step % 3, 99]))
    if mode == "Disabled":
        with pytest.raises(gym.error.ResetNeeded):
            native.step([0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reset_mask": np.array([True, False])}, "reset_mask needs"),
        ({"instance": [None]}, "expected 2 entries"),
        ({"instance": {"model": "nothing"}}, "model: expected"),
    ],
)
def test_a_refused_reset_leaves_the_episodes_as_they_were(options, message):
    envs, twin = gym.make_vec("FogOffload-v0", 2), gym.make_vec("FogOffload-v0", 2)
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(fog_env.InstanceError, match=message):
        envs.reset(options=options)
    np.testing.assert_equal(envs.step([1, 2]), twin.step([1, 2]))
