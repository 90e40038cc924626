import sys

import numpy as np
import pytest

from tests.fog_bench.commandline import refuses, succeeds
from tests.support import brute_force

minari = pytest.importorskip("minari")
SMALL = "--tasks", 4, "--fog-nodes", 1, "--episodes", 3


@pytest.fixture(autouse=True)
def private_store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def test_minari_loads_the_oracles_episodes_and_replays_them(capsys):
    assert "3 episodes, 3 proved" in succeeds(capsys, "dataset", "fog/oracle-v0", *SMALL, "--seed", 5)
    assert list(minari.list_local_datasets()) == ["fog/oracle-v0"]
    dataset = minari.load_dataset("fog/oracle-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, 12)
    env = dataset.recover_environment()
    assert env.spec.kwargs["split"] == "train"
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        observation, info = env.reset(seed=about["seed"])
        assert about["proved_optimal"]
        assert -episode.rewards.sum() == pytest.approx(brute_force(env.unwrapped.instance))
        for step, action in enumerate(episode.actions):
            np.testing.assert_array_equal(episode.observations[step], observation)
            np.testing.assert_array_equal(episode.infos["action_mask"][step], info["action_mask"])
            assert info["action_mask"][action]
            observation, reward, ended, _, info = env.step(action)
            assert (reward, ended) == (episode.rewards[step], episode.terminations[step])
        np.testing.assert_array_equal(episode.observations[-1], observation)


def test_a_users_policy_can_be_recorded_into_another_folder(capsys, tmp_path, monkeypatch):
    (tmp_path / "last.py").write_text(
        "def act(obs, info):\n    return info['action_mask'].nonzero()[0][-1]\n"
    )
    online = "--env", "FogOffloadOnline-v0"
    succeeds(capsys, "dataset", "last-v1", *SMALL, *online, "--solver", "last.py:act", "-o", "store")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "store"))
    episode = minari.load_dataset("last-v1")[0]
    assert episode.actions.tolist() == [mask.nonzero()[0][-1] for mask in episode.infos["action_mask"][:-1]]
    assert episode.infos["task"].tolist() == [0, 1, 2, 3, -1]


def test_a_failure_leaves_no_dataset_and_an_old_one_is_kept(capsys, tmp_path):
    (tmp_path / "broken.py").write_text("def solve(instance):\n    raise KeyError\n")
    assert "KeyError" in refuses(capsys, "dataset", "a-v0", *SMALL, "--solver", "broken.py:solve")
    (tmp_path / "idle.py").write_text("def act(observation, info):\n    return 0\n")
    cut_off = "--solver", "idle.py:act", "--time-limit", 1e-9
    assert "did not place every task" in refuses(capsys, "dataset", "a-v0", *SMALL, *cut_off)
    succeeds(capsys, "dataset", "a-v0", *SMALL, "--solver", "greedy")
    assert "exists" in refuses(capsys, "dataset", "a-v0", "--episodes", 1)
    assert minari.load_dataset("a-v0").total_episodes == 3


@pytest.mark.parametrize("name", ["unversioned", "../outside-v0", "two words-v0"])
def test_a_malformed_id_is_refused(capsys, name):
    assert "NAME-vN" in refuses(capsys, "dataset", name)


def test_without_minari_the_message_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    assert ".[dataset]" in refuses(capsys, "dataset", "a-v0")
