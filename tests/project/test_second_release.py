"""What release 0.2.0 stored still opens. It wrote the files in 0.2.0/, which must never be edited."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fog_bench
import fog_env
from fog_bench.comparison.journal import JOURNAL
from fog_bench.reports.folder import write_tables
from fog_bench.studies import study
from tests.fog_bench.runs import without_child_processes

STORED = Path(__file__).parents[1] / "stored" / "0.2.0"
QUEUE = {"env": "FogOffloadQueue-v0", "devices": 2, "fog_nodes": 1, "instances": 2}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    without_child_processes(monkeypatch)
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "study"))


def assert_keeps_every_column(new, file):
    """The stored times are among the columns, so equality shows that nothing was run again."""
    old = pd.read_csv(STORED / file).dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(new[list(old)], old, check_dtype=False)


def test_an_instance_opens_whole_and_its_solution_scores_the_same():
    instance, stored = fog_env.load_instance("queue.json"), json.loads(Path("solution.json").read_text())
    assert instance.to_dict() == json.loads(Path("queue.json").read_text())
    assert instance == fog_env.generate(QUEUE["env"], devices=2, fog_nodes=1, tasks=4)
    score = instance.evaluate(stored["placement"], stored["allocation"])
    assert (score.objective, score.violations) == (pytest.approx(stored["objective"]), ())


def test_a_comparison_resumes_with_the_same_figures(monkeypatch):
    monkeypatch.setattr(study, "write_reports", write_tables)
    report = fog_bench.compare(["Rule=priced-greedy", "mine.py:act"], tasks=4, output="comparison", **QUEUE)
    assert_keeps_every_column(report.summary, "comparison/summary.csv")
    assert_keeps_every_column(report.results, "comparison/results.csv")
    old, new = (json.loads((folder / "comparison/results.json").read_text()) for folder in (STORED, Path()))
    for part in ("summary", "instances", "results"):
        assert all(before.items() <= now.items() for before, now in zip(old[part], new[part], strict=True))


def test_an_interrupted_sweep_runs_only_what_it_lacks(monkeypatch):
    monkeypatch.setattr(study, "write_sweep", lambda *_: None)
    journal = Path("sweep/tasks-4", JOURNAL)
    *kept, lost = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(kept))
    report = fog_bench.sweep(["greedy"], "tasks", [3, 4], output="sweep", **QUEUE)
    old = pd.read_csv(STORED / "sweep/sweep.csv").drop(columns="cost_unit")
    pd.testing.assert_frame_equal(report.summary[list(old)][:3], old[:3], check_dtype=False)
    again = json.loads(journal.read_text().splitlines()[-1])
    assert again["placement"] == json.loads(lost)["placement"] and len(again["delays_s"]) == 4


def test_a_dataset_replays(monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    dataset = minari.load_dataset("fog/greedy-v0")
    (episode,), env = dataset.iterate_episodes(), dataset.recover_environment()
    assert env.reset(seed=0)[0] == pytest.approx(episode.observations[0])
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
