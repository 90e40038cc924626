"""What release 0.1.0 stored still opens. It wrote the files in 0.1.0/, which must never be edited."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import agents
import baselines
import fog_env
from agents.training.user_files import content_hash, seen_by
from fog_bench.comparison.cases import drawn_cases
from fog_bench.comparison.journal import JOURNAL, default_folder, open_journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.trial import Outcome
from fog_bench.comparison.upgrades import CORRECTED, with_penalties
from fog_bench.methods.lookup import find_method
from fog_bench.reports.folder import write_tables
from fog_bench.studies import study
from tests.fog_bench.commandline import succeeds

STORED = Path(__file__).parents[1] / "stored" / "0.1.0"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "study"))


def journal_of(folder):
    header, *lines = map(json.loads, Path(folder, JOURNAL).read_text().splitlines())
    return header, {(line.pop("method"), line.pop("case")): line for line in lines}


@pytest.mark.parametrize("path", sorted(STORED.glob("instances/*.json")), ids=lambda path: path.stem)
def test_an_instance_opens_whole(path):
    instance = fog_env.load_instance(path)
    assert (instance.env_id, instance.to_dict()) == (path.stem, json.loads(path.read_text()))


@pytest.mark.parametrize("path", sorted(STORED.glob("instances/*.json")), ids=lambda path: path.stem)
def test_a_generator_draws_the_same_instance_so_that_a_comparison_knows_it(path):
    stored = fog_env.load_instance(path)
    nodes = {"fog_nodes": 1} if stored.model == "network" else {}
    assert fog_env.generate(path.stem, tasks=3, **nodes).fingerprint == stored.fingerprint


def test_a_solution_scores_the_same():
    stored = json.loads(Path("solution.json").read_text())
    instance = fog_env.load_instance("instances/FogOffload-v0.json")
    score = instance.evaluate(stored["placement"], stored["allocation"])
    assert (score.objective, score.violations) == (pytest.approx(stored["objective"]), ())
    assert stored.keys() <= baselines.solve(instance, "greedy").to_dict().keys()


@pytest.mark.parametrize("folder", ["run", "agent-copy"])
def test_an_agent_acts_as_it_did(folder):
    instance = fog_env.load_instance("days/4.json")
    solution = agents.load(folder).solve(instance)
    # As its last validation recorded in curve.csv.
    assert [instance.action_kinds[action] for action in solution.placement] == ["forward"] * 2
    assert solution.objective == pytest.approx(baselines.solve(instance).objective)


def test_a_runs_files_tell_what_it_was_trained_on():
    settings = Path("run/settings.json")
    settings.write_text(settings.read_text().replace("/tmp/study/", ""))
    hashes = [content_hash(fog_env.load_instance(f"days/{day}.json")) for day in range(5)]
    assert vars(seen_by(Path("run"))) == {"training": set(hashes[:4]), "validation": set(hashes[4:])}
    assert not seen_by(Path("agent-copy")).training


def test_an_interrupted_run_resumes(capsys):
    before = pd.read_csv("interrupted/curve.csv")
    assert "160 steps" in succeeds(capsys, "train", "--resume", "interrupted")
    after = pd.read_csv("interrupted/curve.csv")
    assert after[before.columns][: len(before)].equals(before)
    assert after["validation_return"].iloc[-1] < 0


def test_a_comparison_runs_only_what_was_corrected_or_replaced(capsys, monkeypatch):
    monkeypatch.setattr(study, "write_reports", write_tables)
    header, before = journal_of("online")
    replaced = find_method("agent", header["env"]).digest != header["methods"]["agent"]
    arguments = ["--env", header["env"], "--tasks", 6, "--fog-nodes", 1, "--instances", 2, "-o", "online"]
    printed = json.loads(succeeds(capsys, "compare", *header["methods"], *arguments, "--json"))
    after = journal_of("online")[1]
    kept = {name for (name, index), old in before.items() if old.items() <= after[name, index].items()}
    assert kept == {"greedy", "mine.py:solve", "mine.py:act"} | (set() if replaced else {"agent"})
    assert all(line["penalty"] == 50 * line["missed"] for line in after.values())
    assert {row["method"] for row in printed["summary"] if row["hindsight"]} == {
        "oracle",
        "rop-ffbd",
        "mine.py:solve",
    }


def multiperiod_plan(*names):
    env_id = "FogOffloadMultiPeriod-v0"
    cases = drawn_cases(env_id, fog_env.make_scenario(env_id, tasks=4), 2, seed=0)
    return Plan(env_id, "", cases, [find_method(name, env_id) for name in names], 60.0, 60.0, 0)


def test_greedy_is_corrected_only_in_the_multiperiod_model_and_only_once():
    settings = multiperiod_plan("oracle", "lagreedy", "greedy", "cheapest").settings()
    with open_journal(Path("multiperiod"), settings, overwrite=False) as journal:
        assert list(journal.outcomes) == [("cheapest", 0), ("cheapest", 1)]
        journal.replace(journal.outcomes | {("greedy", 0): Outcome("feasible", 1.0)})
    with open_journal(Path("multiperiod"), settings, overwrite=False) as journal:
        assert ("greedy", 0) in journal.outcomes


def test_a_replaced_shipped_agent_is_run_again():
    header = journal_of("online")[0]
    del header["format"]
    header["methods"]["agent"] = "another"
    with open_journal(Path("online"), header, overwrite=False) as journal:
        assert {name for name, _ in journal.outcomes} == {"greedy", "mine.py:solve", "mine.py:act"}


def test_own_code_that_beat_the_best_allocation_is_run_again():
    plan = multiperiod_plan("mine.py:solve")
    costs = [
        share * case.instance.evaluate([0] * 4).objective
        for share, case in zip((0.8, 1.0), plan.cases, strict=True)
    ]
    stored = {
        ("mine.py:solve", index): Outcome("feasible", cost, placement=[0] * 4, missed=0)
        for index, cost in enumerate(costs)
    }
    assert list(with_penalties(plan, stored)) == [("mine.py:solve", 1)]


def test_an_interrupted_comparisons_default_folder_keeps_its_name():
    settings = multiperiod_plan("oracle", "lagreedy", "greedy", "cheapest").settings()
    assert default_folder(settings) == Path("results/compare-a0191577")


def test_the_corrected_solvers_exist():
    for corrections in CORRECTED.values():
        for env_id, solvers in corrections.items():
            assert set(solvers) <= set(baselines.solver_names(env_id))


def test_a_dataset_replays(monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    dataset = minari.load_dataset("fog/greedy-v0")
    (episode,), env = dataset.iterate_episodes(), gym.make(dataset.env_spec)
    assert env.reset(seed=0)[0] == pytest.approx(episode.observations[0])
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
