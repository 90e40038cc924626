import json
import math

import pytest

import baselines
import fog_bench
import fog_env
from baselines import SolverError
from fog_bench.cli import main
from fog_bench.studies import rule_tuning, study
from fog_env import InstanceError
from tests.fog_bench.runs import without_child_processes

QUEUE = "FogOffloadQueue-v0"
QUIET = {"instances": 3, "progress": False}


class Guess(fog_env.Model):
    """The reward is greatest for the action that equals the parameter `target`."""

    maximise = True
    target: int = 20

    def draw(self, rng):
        return {"tasks": 1, "actions": 100, "state": [0.0], "target": self.target, "key": rng.random()}

    @staticmethod
    def step(data, state, task, action):
        return 200.0 - math.fabs(action - data.target)


@pytest.fixture
def seen(register, monkeypatch):
    """The instances that the rule "guess" is run on. It takes the action `scale * sum(weights)`."""
    instances = []

    def guess(instance, job, scale=1.0, weights=(1.0, 1.0)):
        instances.append(instance)
        return baselines.Answer([min(round(scale * sum(weights)), 99)])

    register("Guess-v0", Guess)
    ranges = {"scale": (0.1, 100), "weights": [(0.5, 2), (0.5, 2)]}
    baselines.register_solver("guess", guess, env_id="Guess-v0", tunable=ranges)
    without_child_processes(monkeypatch)
    monkeypatch.setattr(rule_tuning, "_MOST_INSTANCES", 2)
    monkeypatch.setattr(study.Study, "_write", lambda _: None)  # Drawing the reports would take seconds.
    return instances


def test_tuning_finds_a_maximum_that_is_known_and_keeps_fixed_options(seen):
    instances = [fog_env.generate("Guess-v0", 0, "validation")]
    free = baselines.tune("guess", instances)
    assert baselines.solve(instances[0], "guess", **free).placement == [20]
    assert baselines.tune("guess", instances, weights=[1.0, 1.5]) == {"scale": pytest.approx(8, abs=0.2)}
    assert baselines.tune("guess", instances, scale=1.0) == {"weights": [2, 2]}
    assert baselines.tune("greedy", instances) == {}


def test_a_sweep_tunes_at_every_point_and_never_on_test_instances(seen):
    report = fog_bench.sweep(["guess:weights=1,1"], "target", [8, 32], "Guess-v0", tune_rules=True, **QUIET)
    rows = report.summary[report.summary["method"] != "oracle"]
    assert rows["tuned"].tolist() == ["scale=4", "scale=16"] and rows["mean_gap"].tolist() == [0, 0]
    assert "At target=32, guess:weights=1,1 was tuned on validation instances, to scale=16." in str(report)
    tuned_on = {
        fog_env.generate("Guess-v0", seed, "validation", target=target)
        for seed in (0, 1)
        for target in (8, 32)
    }
    final_runs = seen[-6:]
    assert len(set(final_runs)) == 6 and not tuned_on & set(final_runs)
    assert sum(instance not in tuned_on for instance in seen) == 6 + 1  # One run checks the user's option.


def test_a_resumed_run_keeps_its_values(seen, tmp_path, monkeypatch):
    options = {"env": "Guess-v0", "output": tmp_path, **QUIET}
    first = fog_bench.compare(["guess"], tune_rules=True, **options)
    journal = tmp_path / "journal.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])  # It was stopped after tuning.
    monkeypatch.setattr(baselines, "tune", None)
    for _ in range(2):
        again = fog_bench.compare(["guess"], tune_rules=True, **options)
        assert again.to_dict()["settings"]["tuned"] == first.to_dict()["settings"]["tuned"]
        assert again.summary["mean_gap"].tolist() == [0, 0]
    with pytest.raises(SolverError, match="guess was tuned there"):
        fog_bench.compare(["guess"], **options)


def test_untuned_results_are_not_taken_for_tuned_ones(seen, tmp_path):
    fog_bench.compare(["guess"], "Guess-v0", output=tmp_path, **QUIET)
    with pytest.raises(SolverError, match="guess was not tuned there"):
        fog_bench.compare(["guess"], "Guess-v0", output=tmp_path, tune_rules=True, **QUIET)


def test_tuning_is_refused_without_validation_instances(tmp_path, capsys):
    fog_env.generate(tasks=3).save(file := tmp_path / "one.json")
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "priced-greedy", "--file", str(file), "--tune-rules"])
    assert "--tune-rules: your own instances" in capsys.readouterr().err
    with pytest.raises(InstanceError, match="all test instances"):
        fog_bench.compare(
            ["priced-greedy"], preset=lambda *_: json.loads(file.read_text()), tune_rules=True, **QUIET
        )


def test_a_range_must_be_positive():
    with pytest.raises(InstanceError, match=r"tunable\.price"):
        baselines.register_solver("mine", print, tunable={"price": (0, 1)})


@pytest.mark.parametrize("rule", ["priced-greedy", "lyapunov"])
def test_a_tuned_rule_is_no_worse_than_greedy_where_it_was_tuned(rule):
    instances = [fog_env.generate(QUEUE, seed, "validation", load=0.5, tasks=30) for seed in range(5)]
    options = baselines.tune(rule, instances)

    def ratio(**own):
        return sum(
            baselines.solve(one, rule, **own).objective / baselines.solve(one, "greedy").objective
            for one in instances
        ) / len(instances)

    assert ratio(**options) <= 1.001 and ratio(**options) < ratio()
