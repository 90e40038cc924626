"""Training from Python, and on the user's own generators and algorithms."""

import dataclasses
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch

import agents
import baselines
import fog_env
from agents.algorithms import registry
from agents.settings import Settings
from agents.training import loop
from agents.training.run_folder import read_settings
from fog_env.custom import registrations
from fog_env.queueing.generator import QueueScenario
from fog_env.registry import ENVIRONMENTS, MODELS
from tests.fog_bench.commandline import refuses, succeeds

QUEUE = "FogOffloadQueue-v0"
SMALL = {"width": 2, "pair_width": 2, "rounds": 1, "batch_size": 8}
QUICK = {"env": QUEUE, "steps": 48, "validation": 2, "progress": False, "reference": "greedy"}
PPO = QUICK | {"tuning": SMALL | {"rollout_steps": 16}}
PRESET = """
def heavy(raw, rng, *, factor):
    for task in raw["tasks"]:
        task["gcycles"] *= factor
    return raw
"""
MODEL = """
import numpy as np
import fog_env

class Tolls(fog_env.Model):
    tasks: int = 4

    def draw(self, rng):
        return {"tasks": self.tasks, "actions": 2, "state": np.zeros(1), "toll": rng.random(self.tasks)}

    @staticmethod
    def step(data, state, task, action):
        state[0] += action
        return data.toll[task] * state[0] if action else 1.5
"""


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_ALGORITHMS", dict(registry._ALGORITHMS))
    monkeypatch.setattr(registrations, "_calls", dict(registrations._calls))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for table in (ENVIRONMENTS, MODELS, gym.registry):
        table.pop("Tolls-v0", None)


@pytest.fixture
def interrupt_once(monkeypatch):
    write = loop.write_checkpoint

    def interrupted(folder, learner, state):
        if state.steps:
            monkeypatch.setattr(loop, "write_checkpoint", write)
            raise KeyboardInterrupt
        write(folder, learner, state)

    monkeypatch.setattr(loop, "write_checkpoint", interrupted)


def mean_gap(agent, scenario, count):
    instances = [scenario.generate(seed, "validation") for seed in range(count)]
    costs = np.array(
        [(agent.solve(one).objective, baselines.solve(one, "greedy").objective) for one in instances]
    )
    return np.mean(costs[:, 0] / costs[:, 1] - 1), -costs[:, 0].mean()


def test_variants_are_trained_on_and_validated_on_about_as_many_tasks(monkeypatch):
    from agents.algorithms.ppo import PPOLearner

    rows, advance = [], PPOLearner.advance
    monkeypatch.setattr(
        PPOLearner, "advance", lambda *args: rows.append(args[0].layout.rows) or advance(*args)
    )
    scenario, larger = QueueScenario(tasks=4, devices=2), {"tasks": 8, "devices": 5}
    run = agents.train(**PPO | {"steps": 96}, scenario=scenario, variants=[larger])
    assert run == Path(f"runs/{QUEUE}-ppo-1") and (rows.count(3), rows.count(6)) == (4, 2)
    curve = pd.read_csv(run / "curve.csv")
    best, agent = curve.loc[curve["validation_gap"][::-1].idxmin()], agents.load(run)
    (small_gap, small_return), (large_gap, _) = (
        mean_gap(agent, scenario, 2),
        mean_gap(agent, scenario.replace(**larger), 1),
    )
    assert best[["validation_gap_0", "validation_gap_1", "validation_gap", "validation_return"]].tolist() == (
        pytest.approx([small_gap, large_gap, (small_gap + large_gap) / 2, small_return])
    )


def test_the_curve_has_the_training_episodes_return_in_its_own_units():
    raw = fog_env.generate(
        QUEUE, tasks=4, deadline_s=1e-3, high_priority_share=0, energy_weight=100
    ).to_dict()
    fog_env.load_instance(raw).save("hopeless.json")  # Every task is dropped, at a cost of 5.
    curve = pd.read_csv(agents.train("run", **PPO, files="hopeless.json") / "curve.csv")
    assert curve["episode_return"][1:].tolist() == pytest.approx([-20] * 3)


def test_a_run_on_a_preset_resumes_only_with_the_same_code(capsys, interrupt_once):
    Path("heavy_preset.py").write_text(PRESET)
    with pytest.raises(KeyboardInterrupt):
        agents.train("run", **PPO, preset="heavy_preset.py:heavy", factor=2, tasks=4, seeds=2)
    assert "give it again, as --preset FILE.py:heavy" in refuses(capsys, "train", "--resume", "run")
    again = "train", "--resume", "run", "--preset", "heavy_preset.py:heavy"
    Path("heavy_preset.py").write_text(PRESET.replace("*= factor", "*= 2 * factor"))
    assert "not the code that the run began with" in refuses(capsys, *again)
    Path("heavy_preset.py").write_text(PRESET + "# A comment changes nothing.\n")
    assert succeeds(capsys, *again).count("48 steps") == 2


@pytest.mark.parametrize("algo", ["ppo", "dqn", "imitation"])
def test_a_model_trains_and_resumes_only_with_the_same_code(capsys, interrupt_once, algo):
    Path("tolls.py").write_text(MODEL)
    own = {"ppo": {"rollout_steps": 16}, "dqn": {"n_envs": 2}, "imitation": {}}[algo]
    keywords = QUICK | {"env": "tolls.py:Tolls", "steps": 160, "reference": "oracle", "tuning": SMALL | own}
    with pytest.raises(KeyboardInterrupt):
        agents.train("run", **keywords, algo=algo, pool=2, tasks=3, oracle_time_limit=1e6)
    del ENVIRONMENTS["Tolls-v0"]
    assert "give your model again as --env" in refuses(capsys, "train", "--resume", "run")
    again = "train", "--resume", "run", "--env", "tolls.py:Tolls"
    Path("tolls.py").write_text(MODEL.replace("1.5", "2.5"))
    assert "not the code that the run began with" in refuses(capsys, *again)
    Path("tolls.py").write_text(MODEL)
    assert "160 steps" in succeeds(capsys, *again)
    assert agents.load("run").solve(fog_env.generate("Tolls-v0", tasks=5)).status == "feasible"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scaled(QueueScenario):
    factors: np.ndarray | None = None

    def draw(self, key):
        raw = super().draw(key).to_dict()
        for task, factor in zip(raw["tasks"], self.factors, strict=True):
            task["priority"] = float(factor)
        return fog_env.load_instance(raw)


def test_a_script_resumes_with_the_keywords_that_started_it(interrupt_once):
    scenario = Scaled(tasks=2, factors=np.array([7.0, 0.5]))
    with pytest.raises(KeyboardInterrupt):
        agents.train("run", **PPO, preset=scenario)
    for change, message in [
        ({"steps": 49}, "steps: cannot change"),
        ({"tuning": {"entropy": 0.5}}, "tuning: cannot change"),
        ({"devices": 3}, "devices: cannot change"),
        ({"factors": np.ones(2)}, "not the code"),
    ]:
        with pytest.raises(agents.AgentError, match=message):
            agents.train("run", resume=True, **PPO | change, preset=scenario)
    curve = pd.read_csv(agents.train("run", resume=True, **PPO, preset=scenario) / "curve.csv")
    assert curve["steps"].iloc[-1] == 48
    assert curve["validation_gap"].min() == pytest.approx(mean_gap(agents.load("run"), scenario, 2)[0])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"env": "planted:Model"}, "give your model again as --env"),
        ({"algo": "planted:Learner"}, "give it again as --algo"),
        ({"preset_name": "planted:f"}, "give it again, as --preset"),
        ({"scenario": {"preset": {"function": "planted:f"}}}, "function: unknown parameter"),
        ({"scenario": {"preset": "planted:f"}}, "is unknown"),
    ],
)
def test_a_stored_run_imports_nothing(capsys, edit, message):
    Path("planted.py").write_text("open('imported', 'w').close()")
    sys.path.insert(0, ".")
    Path("run").mkdir()
    Path("run/settings.json").write_text(
        json.dumps({"format": 1, "commands": [], "settings": dataclasses.asdict(Settings(steps=1)) | edit})
    )
    assert message in refuses(capsys, "train", "--resume", "run")
    assert not Path("imported").exists()


def test_an_agent_of_an_unregistered_id_says_what_to_do():
    agents.load(QUEUE).save("agent")
    Path("agent/agent.json").write_text(Path("agent/agent.json").read_text().replace(QUEUE, "Mine-v0"))
    with pytest.raises(agents.AgentError, match=r"call fog_env.register\('Mine-v0', ...\) first"):
        agents.load("agent")


@dataclasses.dataclass(frozen=True, kw_only=True)
class FavouriteTuning(agents.Tuning):
    action: int = 1


class Favourite(agents.Learner):
    """Learns to take one action, whatever it costs."""

    tuning_class = FavouriteTuning

    def prepare(self, seed):
        self.observations = torch.from_numpy(self.data.batch(8).reset(seed=seed)[0])

    def advance(self, learning_rate, remaining):
        loss = (
            -self.network(self.observations, self.layout).logits.log_softmax(1)[:, self.tuning.action].mean()
        )
        self.descend(loss, learning_rate)
        return 1, {"loss": loss.item()}


def test_a_registered_algorithm_trains_with_its_own_hyperparameters():
    agents.register_algorithm("favourite", Favourite)
    tuning = {"rounds": 1, "action": 0, "learning_rate": 0.1}
    curve = pd.read_csv(agents.train("run", **QUICK, algo="favourite", tasks=1, tuning=tuning) / "curve.csv")
    assert curve["share_drop"].iloc[[0, -1]].tolist() == [0, 1] and curve["loss"].iloc[-1] < 0.1
    assert read_settings(Path("run"))[0].tuning["action"] == 0
    for name, learner, message in [
        ("ppo", Favourite, "built in"),
        ("mine", dict, "subclass of agents.Learner"),
    ]:
        with pytest.raises(agents.AgentError, match=message):
            agents.register_algorithm(name, learner)


@pytest.mark.parametrize(
    ("algo", "old", "new"),
    [
        (
            "ppo",
            "group centring epochs discount least_doubt entropy value_weight",
            "group_size critic_baseline n_epochs gamma min_uncertainty ent_coef vf_coef",
        ),
        (
            "dqn",
            "envs buffer_steps discount exploration target_rate",
            "n_envs buffer_size gamma exploration_initial_eps tau",
        ),
    ],
)
def test_the_earlier_tuning_keys_keep_working(algo, old, new):
    for before, now in zip(old.split(), new.split(), strict=True):
        assert Settings(algo=algo, steps=1, tuning={before: 1}).tuning == {now: 1}
        with pytest.raises(fog_env.InstanceError, match="only one"):
            Settings(algo=algo, steps=1, tuning={before: 1, now: 1})
