import csv
import json

import numpy as np
import pytest
from filelock import FileLock

import baselines
import fog_env
from baselines import SolverError
from fog_bench.comparison.cases import drawn_cases, given_cases
from fog_bench.comparison.journal import JOURNAL, REPORTS, default_folder, open_journal
from fog_bench.comparison.trial import Outcome
from fog_bench.studies.method_selection import choose_methods
from fog_bench.suites import load_suite
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.runs import outcomes_of, small_plan, untimed
from tests.support import brute_force


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_reports_agree_with_brute_force(tmp_path, capsys):
    arguments = ["compare", "fallback", "--tasks", 4, "--fog-nodes", 1, "--instances", 3, "-o", "out"]
    printed = succeeds(capsys, *arguments)
    instances = [fog_env.generate(seed=seed, split="test", tasks=4, fog_nodes=1) for seed in range(3)]
    gaps = [instance.evaluate([0] * 4).objective / brute_force(instance) - 1 for instance in instances]
    assert f"{np.mean(gaps):.2%}" in printed
    assert all((tmp_path / "out" / name).stat().st_size for name in REPORTS)
    stored = json.loads((tmp_path / "out/results.json").read_text())
    assert [row["gap"] for row in stored["results"]] == pytest.approx([0, 0, 0, *gaps])
    rows = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
    means = {row["method"]: float(row["mean_gap"]) for row in rows}
    assert means == pytest.approx({"oracle": 0, "fallback": np.mean(gaps)})

    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")}
    assert "its instances differ" in refuses(capsys, *arguments, "--seed", 1)
    assert {path: path.read_bytes() for path in (tmp_path / "out").rglob("*.*")} == before


def test_a_suite_needs_no_oracle_and_json_is_alone_on_standard_output(tmp_path, capfd):
    (tmp_path / "loud.py").write_text("import os\ndef solve(instance):\n    os.write(1, b'noise')\n")
    arguments = ["loud:solve", "--suite", "network-default-v1", "--instances", 2, "--json"]
    printed = json.loads(succeeds(capfd, "compare", *arguments))
    assert [(row["method"], row["failures"]["unknown"]) for row in printed["summary"]] == [("loud:solve", 2)]
    optima = [case.reference.optimum for case in load_suite("network-default-v1")[1][:2]]
    assert [instance["reference"] for instance in printed["instances"]] == optima


def test_workers_and_resuming_change_no_result(tmp_path):
    plan = small_plan(["random", "greedy"], 6)
    alone = outcomes_of(plan, tmp_path / "alone")
    assert len({tuple(alone["random", index].placement) for index in range(6)}) > 1
    lines = (tmp_path / "alone" / JOURNAL).read_text().splitlines(keepends=True)
    (tmp_path / "torn").mkdir()
    (tmp_path / "torn" / JOURNAL).write_text("".join(lines[:3]) + lines[3][:40])
    resumed = outcomes_of(plan, tmp_path / "torn", workers=2)
    assert untimed(resumed) == untimed(alone)
    same_time = {key for key in alone if alone[key].seconds == resumed[key].seconds}
    assert same_time == {("random", 0), ("random", 1)}


def test_a_folder_takes_more_methods_but_loses_none(tmp_path):
    settings = small_plan(["greedy"], 2).settings()
    with open_journal(tmp_path, settings | {"seed": 1}, overwrite=False) as journal:
        journal.replace({})  # a run that got nowhere has no claim on the folder
    with open_journal(tmp_path, settings, overwrite=False) as journal:
        journal.replace({("greedy", 0): Outcome("feasible", 1.0)})
        journal.record(("greedy", 1), Outcome("crashed"))
    for change, cause in [
        ({"methods": {"random": ""}}, "it also has greedy"),
        ({"methods": {"greedy": "edited"}}, "greedy has changed"),
        ({"time_limit": 1}, "its time_limit is 60"),
        ({"version": "0.0.9"}, "the later release"),
    ]:
        with pytest.raises(SolverError, match=cause), open_journal(tmp_path, settings | change, False):
            pass
    with open_journal(tmp_path, small_plan(["greedy", "random"], 2).settings(), False) as journal:
        assert journal.outcomes == {("greedy", 0): Outcome("feasible", 1.0)}
    with open_journal(tmp_path, settings, overwrite=True) as journal:
        assert journal.outcomes == {}


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("results.csv", "mine", "already holds results"),
        (JOURNAL, "mine", "damaged"),
        (JOURNAL, '{"format": 2}', "format 2"),
    ],
)
def test_other_files_are_not_overwritten(tmp_path, capsys, file, content, cause):
    (tmp_path / file).write_text(content)
    assert cause in refuses(capsys, "compare", "--instances", 1, "-o", tmp_path)
    assert (tmp_path / file).read_text() == content


def test_two_comparisons_cannot_share_a_folder(tmp_path, capsys):
    with FileLock(tmp_path / ".lock"):
        assert "another comparison is writing" in refuses(capsys, "compare", "--instances", 1, "-o", tmp_path)


def test_the_default_folder_is_reused_only_until_it_is_finished():
    first = default_folder({"seed": 0})
    first.mkdir(parents=True)
    assert default_folder({"seed": 0}) == first != default_folder({"seed": 1})
    (first / "report.html").touch()
    assert default_folder({"seed": 0}) != first


def test_seeds_share_no_instance():
    scenario = fog_env.make_scenario(tasks=2)
    drawn = [case.instance for seed in (0, 1) for case in drawn_cases("FogOffload-v0", scenario, 3, seed)]
    assert len(set(drawn)) == 6


def test_files_get_the_environments_penalty_only_where_they_have_none(tmp_path):
    fog_env.generate(miss_penalty=None).save("hard.json")
    fog_env.generate(miss_penalty=7).save("soft.json")
    (tmp_path / "._soft.json").write_bytes(b"\0\5\x16\7")
    env_id, cases = given_cases(None, [tmp_path, tmp_path / "hard.json"], None)
    assert (env_id, [case.instance.miss_penalty for case in cases]) == ("FogOffload-v0", [50, 7])
    assert [case.instance.miss_penalty for case in given_cases(None, [tmp_path], 9)[1]] == [9, 7]


def test_all_means_every_solver():
    names = [method.name for method in choose_methods(["all", "greedy"], "FogOffload-v0", [], trust=False)]
    assert [name for name in names if name != "agent"] == baselines.solver_names("FogOffload-v0")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gredy", "did you mean 'greedy'"),
        ("--suite network-default", "did you mean 'network-default-v2'"),
        ("--suite network-default-v1 --tasks 3", "in one way"),
        ("--suite network-default-v1 --instances 201", "at most the 200"),
        ("--suite network-default-v1 --env FogOffloadFair-v0", "is for FogOffload-v0"),
        ("--file energy.json fair.json", "fair.json: an instance of FogOffloadFair-v0"),
        ("--file absent.json", "absent.json: cannot be read"),
        ("--instances 1000000", "--instances: expected"),
        ("--instances 100000 --tasks 1000", "the limit is 5000"),
        ("--time-limit nan", "--time-limit"),
        ("--time-limit 0", "--time-limit"),
        ("--seed -1", "--seed"),
        ("--workers 5000", "--workers"),
        ("--miss-penalty 3", "goes with --file"),
        ("--set tasks", "NAME=VALUE"),
        ("Mine=gredy", "did you mean 'greedy'"),
        ("Mine=", "expected Label=METHOD"),
        ("Every=all", "names one method"),
        ("Rule=greedy Rule=random", "only the seeds of a training"),
        ("oracle=agent", "only the seeds of a training"),
        ("priced-greedy:prize=1", "did you mean 'price'"),
        ("Low=priced-greedy:price=-1", "price: expected a number"),
        ("priced-greedy:seed=1", "not a solver's own option"),
        ("pricedgreedy:price=1", "did you mean 'priced-greedy'"),
        ("--sweep tasks", "NAME=a,b,c"),
        ("--sweep miss_penalty=none,50", "plays none as 50"),
        ("--curve curve.csv", "LABEL=FILE.csv"),
        ("--curve Mine=energy.json", "columns steps and validation_gap"),
        ("--sweep tasks=5,,6", "NAME=a,b,c"),
        ("--sweep task=5,6", "did you mean 'tasks'"),
        ("--sweep tasks=5,0", "tasks: expected a whole number"),
        ("--sweep tasks=5,6 --tasks 7", "also given a fixed value"),
        ("--sweep fog-nodes=1,2 --set fog_nodes=7", "also given a fixed value"),
        ("--sweep tasks=5,6 --sweep fog_nodes=1,2", "one parameter at a time"),
        ("--sweep tasks=5,6 --suite network-default-v1", "takes no suite"),
        ("--sweep objective=energy,fairness", "instances of FogOffloadFair-v0"),
        ("--sweep tasks=1000,1001 --instances 3000", "the limit is 2500"),
        ("--instances 1 -o energy.json", "found a file"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, arguments, cause):
    fog_env.generate().save("energy.json")
    fog_env.generate("FogOffloadFair-v0").save("fair.json")
    assert cause in refuses(capsys, "compare", *arguments.split())
    assert not (tmp_path / "results").exists()
