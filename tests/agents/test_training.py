import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
import baselines
import fog_env
from agents.settings import Settings
from agents.storage import read_arrays
from agents.training import loop as training
from agents.training.creation import create_runs
from agents.training.data import TrainingData
from agents.training.run import continue_run
from agents.vec_env import make_vec_env
from fog_bench.cli import main
from fog_env.network.instance import LINKS
from fog_env.registry import ENVIRONMENTS
from tests.support.network.toys import node, task, toy

ALGORITHMS = ["ppo", "dqn", "imitation"]
SMALL = {"width": 16, "pair_width": 8, "rounds": 1, "batch_size": 32}
# The first task fills either node. Greedy saves it 1 J at the only node in the others' range, and pays 112.
# The optimum is 3 + 1 + 1.
DEVICE = {"cpu_ghz": 1, "joules_per_gcycle": 1}
TRAP = toy(
    [task(20, 0, 10), task(device=1), task(device=1)],
    [node(), node()],
    devices=[DEVICE | dict.fromkeys(LINKS, links) for links in ([0.1, 0.15], [0.1, None])],
)


def settings(algo, steps, **more):
    own = {"ppo": {"rollout_steps": 96}, "dqn": {"envs": 8, "buffer_steps": 1000}, "imitation": {}}[algo]
    usual = {"validation": 3, "pool": 4, "oracle_time_limit": 1e6}  # No result may depend on the clock.
    return Settings(algo=algo, steps=steps, tuning=SMALL | own, **usual | more)


def train(folder, run):
    create_runs(folder, run)
    return continue_run(folder)


def command(*words):
    with pytest.raises(SystemExit) as stopped:
        main(["train", *map(str, words)])
    return stopped.value.code


@pytest.fixture
def trap(tmp_path):
    TRAP.save(tmp_path / "trap.json")
    return str(tmp_path / "trap.json")


@pytest.mark.parametrize(
    ("algo", "more"), [*((algo, {}) for algo in ALGORITHMS), ("ppo", {"normaliser": "oracle"})]
)
def test_each_algorithm_learns_the_toy(tmp_path, trap, algo, more):
    steps = {"ppo": 2000, "dqn": 1200, "imitation": 1600}[algo]
    state = train(tmp_path / "run", settings(algo, steps, files=(trap,), **more))
    assert state.curve[0]["validation_gap"] == pytest.approx(112 / 5 - 1)
    assert state.curve[-1]["validation_gap"] == pytest.approx(0)
    assert agents.load(tmp_path / "run").solve(TRAP).placement == [2, 1, 1]


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_seed_repeats_and_a_saved_agent_acts_the_same(tmp_path, algo):
    weights = []
    for name, seed in [("a", 0), ("b", 0), ("c", 1)]:
        state = train(tmp_path / name, settings(algo, 200, seed=seed, scenario={"tasks": 8, "fog_nodes": 1}))
        weights.append(read_arrays(tmp_path / name / "checkpoint.npz")["weights/choose.weight"])
    assert np.array_equal(weights[0], weights[1]) and not np.array_equal(weights[0], weights[2])

    agents.load(tmp_path / "c").save(tmp_path / "copy")
    agent = agents.load(tmp_path / "copy")
    pool = baselines.solved_pool(
        fog_env.generate(seed=n, split="validation", tasks=8, fog_nodes=1) for n in range(3)
    )
    gaps = [baselines.gap(one, agent.solve(one).objective, known.optimum) for one, known in pool.items()]
    assert np.mean(gaps) == pytest.approx(min(row["validation_gap"] for row in state.curve))


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("env_id", list(ENVIRONMENTS)[1:])
def test_each_algorithm_updates_an_agent_for_every_id(tmp_path, env_id, algo):
    small = {"FogOffloadPowered-v0": {"devices": 4}, "FogOffloadSlotted-v0": {"devices": 3, "slots": 4}}
    scenario = small.get(env_id, {"tasks": 4})
    state = train(tmp_path, settings(algo, 160, env=env_id, scenario=scenario, validation=1, pool=2))
    assert np.isfinite(list(state.curve[-1].values())).all()
    assert read_arrays(tmp_path / "checkpoint.npz")["optimizer/0/step"] > 0


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_files_of_unlike_sizes_train_together_and_a_fifth_is_held_out(tmp_path, algo):
    instances = [fog_env.generate(seed=n, split="train", tasks=3 + n, fog_nodes=1 + n % 2) for n in range(5)]
    for index, instance in enumerate(instances):
        instance.save(tmp_path / f"{index}.json")
    run = settings(algo, 200, files=tuple(str(tmp_path / f"{index}.json") for index in range(5)))
    assert (list(TrainingData(run).pool), list(TrainingData(run).validation)) == (
        instances[:4],
        instances[4:],
    )
    assert np.isfinite(list(train(tmp_path / "run", run).curve[-1].values())).all()


def test_dqn_never_takes_an_illegal_action(tmp_path, monkeypatch):
    from agents.vec_env import OffloadVecEnv

    legal, step_async = [], OffloadVecEnv.step_async

    def watched(env, actions):
        legal.extend(env.action_masks()[np.arange(len(actions)), actions])
        step_async(env, actions)

    monkeypatch.setattr(OffloadVecEnv, "step_async", watched)
    train(tmp_path, settings("dqn", 800, scenario={"fog_nodes": 1}))
    assert len(legal) == 800 and all(legal)


def test_an_interrupted_run_resumes_and_logs_what_it_does(tmp_path, trap, monkeypatch):
    folder, write = tmp_path / "run", training.write_checkpoint

    def interrupted(folder, learner, state):
        if state.steps > 300:
            raise KeyboardInterrupt
        write(folder, learner, state)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "write_checkpoint", interrupted)
        train(folder, settings("ppo", 576, files=(trap,)))
    assert command("--resume", folder) == 0
    with (folder / "curve.csv").open() as file:
        assert [int(row["steps"]) for row in csv.DictReader(file)] == list(range(0, 577, 96))
    assert read_arrays(folder / "checkpoint.npz")["optimizer/0/step"] == 576 / 32
    board = EventAccumulator(str(folder / "tensorboard")).Reload()
    assert {"validation/gap", "share/local", "share/direct", "train/entropy"} <= set(board.Tags()["scalars"])
    assert "torch" in json.loads((folder / "settings.json").read_text())["versions"]


def test_init_starts_from_another_runs_weights(tmp_path, trap):
    train(tmp_path / "first", settings("imitation", 1600, files=(trap,)))
    assert command("--init", tmp_path / "first", "--file", trap, "--steps", 1, "-o", tmp_path / "second") == 0
    with (tmp_path / "second" / "curve.csv").open() as file:
        assert float(next(csv.DictReader(file))["validation_gap"]) == pytest.approx(0)


def test_seeds_on_workers_equal_seeds_in_turn(tmp_path, trap):
    for workers in (1, 2):
        words = [
            "--file",
            trap,
            "--steps",
            100,
            "--tune",
            "rollout_steps=96",
            "--seeds",
            2,
            "--workers",
            workers,
        ]
        assert command(*words, "-o", tmp_path / f"on-{workers}") == 0
    for seed in (0, 1):
        alone, spread = (
            read_arrays(tmp_path / f"on-{n}" / f"seed-{seed}" / "checkpoint.npz") for n in (1, 2)
        )
        np.testing.assert_array_equal(alone["weights/choose.weight"], spread["weights/choose.weight"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "."], "is not empty"),
        (["--algo", "sac"], "algo: expected 'ppo'"),
        (["--tune", "learning_rat=1"], "did you mean 'learning_rate'"),
        (["--steps", 0], "steps"),
        (["trap.json"], "trap.json follows no flag"),
        (["--device", "abacus"], "device"),
        (["--resume", "nowhere"], "settings.json"),
        (["--resume", ".", "--steps", 5], "--steps: cannot change"),
        (["--file", "trap.json", "--tasks", 5], "--tasks: has no effect"),
        (["--init", "FogOffloadMinMax-v0"], "observations differ"),
        (["--normaliser", "magic"], "normaliser"),
    ],
)
def test_a_bad_command_is_refused_and_leaves_nothing(tmp_path, trap, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert command(*words) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["trap.json"]


@pytest.mark.parametrize("env_id", ["FogOffload-v0", "FogOffloadMinMax-v0"])
def test_the_vec_env_equals_stable_baselines_own(env_id):
    from stable_baselines3.common.vec_env import DummyVecEnv

    ours, theirs = make_vec_env(env_id, 3), DummyVecEnv([lambda: gym.make(env_id)] * 3)
    ours.seed(7), theirs.seed(7)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(ours.action_space.n, size=(25, 3)):
        (*first, infos), (*second, expected) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(first, second)
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for key in ("terminal_observation", "objective"):
            np.testing.assert_equal([info.get(key) for info in infos], [info.get(key) for info in expected])


@pytest.mark.parametrize(
    ("given", "entropy"),
    [
        ({"files": ("a",)}, 0.1),
        ({"files": ("a",), "tuning": {"entropy": 0.02}}, 0.02),
        ({"files": ("a",), "init": "FogOffload-v0"}, 0.015),
        ({"files": tuple("abcde")}, 0.015),
        ({}, 0.015),
    ],
)
def test_ppo_explores_more_on_a_few_files(given, entropy):
    assert Settings(steps=1, **given).tuned().ent_coef == entropy
