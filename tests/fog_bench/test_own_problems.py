"""Users' presets, models and solvers, in each command and in the reports."""

import csv
import json
import sys

import pytest

import baselines
import fog_bench
import fog_env
from baselines import SolverError
from fog_bench.reports.folder import write_tables
from fog_bench.studies import study
from fog_env.custom import registrations
from fog_env.registry import ENVIRONMENTS, MODELS, load_env
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.runs import without_child_processes
from tests.support import brute_force

# A knapsack: action 1 saves a task's cost, while its size fits.
MINE = """
import dataclasses, math
import numpy as np
import baselines, fog_env
from fog_env.network.generator import NetworkScenario

print("loading")

class Shelf(fog_env.Model):
    room: float = 2.0
    online = True

    def draw(self, rng):
        tasks = {"size": np.array([2.0, 1.0, 1.0]), "cost": np.array([3.0, 2.0, 2.0])}
        return {"tasks": 3, "actions": 2, "state": np.zeros(1), "room": self.room, **tasks}

    @staticmethod
    def step(data, state, task, action):
        state[0] += action * data.size[task]
        return math.inf if state[0] > data.room else 1.0 + (1 - action) * data.cost[task]

fog_env.register("Shelf-v0", Shelf)
baselines.register_solver("patient", lambda instance, job: baselines.Answer([0, 1, 1]), env_id="Shelf-v0")

def heavier(raw, rng, *, factor=1.0):
    for task in raw["tasks"]:
        task["gcycles"] *= factor
    return raw

@dataclasses.dataclass(frozen=True, kw_only=True)
class Small(NetworkScenario):
    tasks: int = 2

def watchful(observation, info):
    return int(info["task"] > 0 and info["state"][0] < 2)
"""
SHELF = "--env", "mine.py:Shelf"


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    """The user's file, whose registrations are forgotten after each test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(registrations, "_calls", {})
    monkeypatch.setattr(baselines.registry, "_SOLVERS", dict(baselines.registry._SOLVERS))
    (tmp_path / "mine.py").write_text(MINE)
    yield tmp_path / "mine.py"
    ENVIRONMENTS.pop("Shelf-v0", None), MODELS.pop("Shelf-v0", None), sys.modules.pop("mine", None)


def test_presets_are_named_by_flags_and_never_by_a_file(capsys, tmp_path):
    drawn = json.loads(succeeds(capsys, "generate", "--preset", "mine.py:heavier", "--set", "factor=3"))
    assert drawn["tasks"][0]["gcycles"] == 3 * fog_env.generate().to_dict()["tasks"][0]["gcycles"]
    assert len(json.loads(succeeds(capsys, "generate", "--preset", "mine.py:Small"))["tasks"]) == 2
    assert "factor=1" in succeeds(capsys, "presets", "--preset", "mine.py:heavier")
    (tmp_path / "other.py").write_text("open('ran', 'w')")
    for key in ("env", "preset"):
        (tmp_path / "a.toml").write_text(f'{key} = "other.py:name"')
        assert f"give it as --{key} other.py:name" in refuses(capsys, "generate", "--config", "a.toml")
    assert not (tmp_path / "ran").exists()


def test_a_model_is_generated_solved_compared_and_keyed_on_its_source(capfd, mine, monkeypatch):
    succeeds(capfd, "generate", *SHELF, "-o", "shelf.json")
    solution = json.loads(succeeds(capfd, "solve", "shelf.json", *SHELF, "--json", "--plot", "shelf.pdf"))
    assert solution["objective"] == brute_force(fog_env.load_instance("shelf.json")) == 6
    assert b"/Type3" not in (mine.parent / "shelf.pdf").read_bytes()

    arguments = "compare", "greedy", "patient", "mine.py:watchful", *SHELF, "--instances", 1, "-o", "out"
    printed = succeeds(capfd, *arguments)
    rows = csv.DictReader((mine.parent / "out/summary.csv").read_text().splitlines())
    gaps = {row["method"]: float(row["mean_gap"]) for row in rows}
    assert gaps == pytest.approx({"oracle": 0, "patient": 0, "mine.py:watchful": 0, "greedy": 1 / 6})
    assert "mine.py:watchful is online, yet equals the hindsight optimum" in printed
    assert "patient (hindsight)" in printed and "missed" not in printed

    monkeypatch.setattr(study, "write_reports", write_tables)
    mine.write_text(MINE.replace("Answer([0, 1, 1])", "Answer([0, 0, 1])"))
    assert "patient has changed" in refuses(capfd, *arguments)
    mine.write_text(MINE.replace("1.0 + (1", "2.0 + (1"))
    assert "the model has been edited" in refuses(capfd, *arguments)


def test_beating_a_proved_optimum_is_an_error(monkeypatch):
    without_child_processes(monkeypatch)
    env = load_env("mine.py:Shelf")
    baselines.register_solver("oracle", lambda *_: baselines.Answer([1, 0, 0], proved=True), env_id=env)
    with pytest.raises(
        SolverError, match=r"patient beats the proved .* 6, against 7. At task 0 it takes action 0"
    ):
        fog_bench.compare(["patient"], env, instances=1)


@pytest.mark.parametrize(("bound", "to_bound"), [(None, float("nan")), (4.0, 0.75)])
def test_without_a_proof_the_reference_is_the_best_that_any_method_found(bound, to_bound, monkeypatch):
    without_child_processes(monkeypatch)
    env = load_env("mine.py:Shelf")
    baselines.register_solver("oracle", lambda *_: baselines.Answer([1, 0, 0], bound), env_id=env)
    report = fog_bench.sweep(["patient"], "room", [2], env, instances=1)
    oracle = report.summary.set_index("method").loc["oracle"]
    columns = ["mean_gap", "mean_gap_to_best", "mean_gap_to_bound", "mean_reference", "measured_from_bound"]
    assert [*oracle[columns]] == pytest.approx([1 / 6, 1 / 6, to_bound, 6, 0], nan_ok=True)
    assert set(report.points[0].results.reference_is) == {"best known"}
    assert "gap to best known" in str(report) and ("no bound on 1" in str(report)) == (bound is None)
    assert ("gap to bound" in str(report.points[0])) == (bound is not None)


def test_a_report_says_when_a_proof_rests_on_a_claim_and_an_error_points_to_it(mine, monkeypatch):
    without_child_processes(monkeypatch)
    mine.write_text(MINE.replace("online = True", "monotone = True"))
    env = load_env("mine.py:Shelf")
    baselines.register_solver("oracle", lambda *_: baselines.Answer([1, 0, 0], proved=True), env_id=env)
    assert "rest on the model's own 'monotone'" in str(fog_bench.compare(["fallback"], env, instances=1))
    with pytest.raises(SolverError, match=r"`monotone` \(mine.py, line 17\), which must be false"):
        fog_bench.compare(["patient"], env, instances=1)


def test_a_dataset_takes_a_preset_and_a_model(capsys, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    succeeds(capsys, "dataset", "shelf-v0", *SHELF, "--solver", "patient", "--episodes", 1)
    heavier = "--preset", "mine.py:heavier", "--set", "factor=2", "--tasks", 2
    succeeds(capsys, "dataset", "heavy-v0", *heavier, "--solver", "fallback", "--episodes", 1)
    for name in ("shelf-v0", "heavy-v0"):
        dataset = minari.load_dataset(name)
        env, episode = dataset.recover_environment(), dataset[0]
        env.reset(seed=0)
        assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
