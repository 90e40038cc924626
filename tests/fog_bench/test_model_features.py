"""A model that maximises, varies in length and has metrics of its own, in training, reports and datasets."""

import csv
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import agents
import baselines
import fog_bench
import fog_env
from fog_bench.comparison.metric_names import TAKEN, metric_columns
from fog_env.custom.compiling import ModelFunctions
from tests.fog_bench.commandline import succeeds
from tests.fog_bench.runs import column, results_from, text_of, without_child_processes

ENV = "Market-v0"
ODD_NAMES = ("gap", "time", "=1+1 <b>$x/../y")
TINY = {"width": 2, "pair_width": 2, "rounds": 1, "batch_size": 8}


class Market(fog_env.Model):
    """Each task pays a fee. Up to two may be sold, each for its offer."""

    fee: float = 0.0
    maximise = True

    def draw(self, rng):
        tasks = int(rng.integers(3, 7))
        return {"tasks": tasks, "actions": 2, "state": [0.0], "fee": self.fee, "offer": rng.random(tasks)}

    @staticmethod
    def step(data, state, task, action):
        state[0] += action
        return -math.inf if state[0] > 2 else action * data.offer[task] - data.fee

    @staticmethod
    def metrics(data, state):
        return {"debt": -data.offer.sum()} | dict.fromkeys(ODD_NAMES, 7.0)

    @staticmethod
    def finel(data, state):
        return 1.0


def optimum(instance):
    return sum(sorted(instance.data.offer)[-2:]) - instance.task_count * instance.data.fee


def fallback_gap(instance):
    return sum(sorted(instance.data.offer)[-2:]) / abs(optimum(instance))


def drawn(count, split="test", **parameters):
    instances = [fog_env.generate(ENV, seed=seed, split=split, **parameters) for seed in range(count)]
    assert len({instance.task_count for instance in instances}) > 1
    return instances


@pytest.fixture(autouse=True)
def market(tmp_path, monkeypatch, register):
    monkeypatch.chdir(tmp_path)
    without_child_processes(monkeypatch)
    monkeypatch.setattr(ModelFunctions, "_numba_accepts", lambda _: False)  # Compiling is slow.
    with pytest.warns(UserWarning, match="finel"):
        register(ENV, Market)


def test_a_comparison_reports_gaps_of_rewards_any_metric_and_the_models_cautions():
    instances = drawn(4, fee=2.0)
    report = fog_bench.compare(["fallback", "greedy"], instances=instances, output="out")
    row = report.summary.set_index("method").loc["fallback"]
    assert report.summary.method.tolist() == ["oracle", "greedy", "fallback"]
    assert row.mean_gap == pytest.approx(np.mean([*map(fallback_gap, instances)]))
    assert row.debt == pytest.approx(-np.mean([instance.data.offer.sum() for instance in instances]))
    assert row[["metric_gap", *ODD_NAMES[1:]]].tolist() == [7, 7, 7]
    assert report.results.gap[:4].tolist() == [0] * 4
    assert "'=1+1 <b>$x/../y" in next(csv.reader(Path("out/summary.csv").read_text().splitlines()))
    text, page = str(report), Path("out/report.html").read_text(encoding="utf-8")
    assert "finel" in text and "metric time" in text
    assert "finel" in page and "/ |optimum|" in page and "<b>$x" not in page


def test_a_sweep_plots_each_metric_with_rewards_of_either_sign():
    report = fog_bench.sweep(["fallback"], "fee", [0.0, 2.0], env=ENV, instances=4, output="out")
    rows = report.summary[report.summary.method == "fallback"]
    for fee, row in zip((0.0, 2.0), rows.itertuples(), strict=True):
        assert row.mean_gap == pytest.approx(np.mean([*map(fallback_gap, drawn(4, fee=fee))]))
        assert row.debt_low < row.debt < row.debt_high < 0
    assert rows.mean_reference.iloc[0] > 0 > rows.mean_reference.iloc[1]
    assert len(list(Path("out/figures").iterdir())) == 3 + 1 + len(ODD_NAMES)
    # Every other column must be known, so that no metric can take its name.
    metrics = metric_columns(["debt", *ODD_NAMES]).values()
    columns = {name.removesuffix("_low").removesuffix("_high") for name in (*rows, *report.points[0].results)}
    assert columns - TAKEN == set(metrics)


def test_a_metric_keeps_clear_of_the_ends_of_an_interval():
    names = ["load_low", "load", "rank", "metric_rank", "gap_high"]
    renamed = ["metric_load_low", "load", "metric_metric_rank", "metric_rank", "metric_gap_high"]
    assert list(metric_columns(names).values()) == renamed


def test_a_report_says_which_method_beats_an_unproved_oracle():
    oracle = [*column("feasible", 12.0, bound=5.0), *column("optimal", 10.0)]
    text = text_of(
        results_from(
            {"oracle": oracle, "good": column("feasible", 8.0, 10.0), "poor": column("feasible", 13.0, 11.0)}
        )
    )
    assert (
        "good beats the oracle on 1 of 2 instances. There the oracle's placement is up to 50.00% worse"
        in text
    )
    assert "poor beats" not in text and "oracle beats" not in text


@pytest.mark.parametrize("fee", [0.0, 2.0])
def test_the_normaliser_returns_one_at_the_optimum_and_zero_for_the_fallback(fee):
    env = baselines.NormalisedReward(gym.make(ENV, fee=fee))
    for instance in drawn(3, fee=fee):
        env.reset(options={"instance": instance})
        assert baselines.replay(env, baselines.solve(instance).placement) == pytest.approx(1)
        env.reset(options={"instance": instance})
        steps = [env.step(0) for _ in range(instance.task_count)]
        assert sum(step[1] for step in steps) == pytest.approx(0)
        assert steps[-1][-1]["optimum"] == pytest.approx(optimum(instance))
        assert steps[-1][-1]["gap"] == pytest.approx(fallback_gap(instance))


@pytest.mark.parametrize(
    ("algo", "tuning", "options"),
    [
        ("ppo", {"rollout_steps": 96}, {}),
        ("ppo", {"rollout_steps": 96}, {"files": "files", "normaliser": "oracle"}),
        ("dqn", {"n_envs": 2}, {"files": "files"}),
        ("imitation", {}, {"pool": 6}),
    ],
)
def test_training_copes_with_episodes_of_several_lengths(algo, tuning, options):
    instances = drawn(10, "validation", fee=2.0)
    for number, instance in enumerate(instances):
        instance.save(f"files/{number}.json")
    options = options if "files" in options else options | {"fee": 2.0}
    run = agents.train(
        env=ENV, algo=algo, steps=160, validation=2, progress=False, tuning=TINY | tuning, **options
    )
    agent, validated = agents.load(run), instances[-2:] if "files" in options else instances[:2]
    gaps = [(optimum(each) - agent.solve(each).objective) / abs(optimum(each)) for each in validated]
    assert pd.read_csv(run / "curve.csv").validation_gap.min() == pytest.approx(np.mean(gaps))
    for instance in instances[:3]:
        best = agent.solve(instance, samples=50).objective
        assert agent.solve(instance).objective <= best <= optimum(instance) + 1e-12


def test_a_dataset_has_episodes_of_several_lengths(capsys, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    succeeds(capsys, "dataset", "market/oracle-v0", "--env", ENV, "--episodes", 4)
    episodes = list(minari.load_dataset("market/oracle-v0").iterate_episodes())
    env = gym.make(ENV, split="train")
    for seed, episode in enumerate(episodes):
        env.reset(seed=seed)
        assert episode.rewards.sum() == pytest.approx(optimum(env.unwrapped.instance))
    assert len({len(episode) for episode in episodes}) > 1
