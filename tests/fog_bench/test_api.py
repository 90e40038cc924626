"""`fog_bench.compare` and `fog_bench.sweep`, as a script or a notebook calls them."""

import importlib
import io
import json
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import agents
import baselines
import fog_bench
import fog_env
from baselines import SolverError
from fog_bench.comparison.journal import JOURNAL, REPORTS
from fog_bench.methods.lookup import wrap_method
from fog_bench.studies.method_selection import choose_methods
from fog_env import InstanceError
from tests.fog_bench.runs import without_child_processes
from tests.support import brute_force

ENV = "FogOffload-v0"
SMALL = {"tasks": 3, "fog_nodes": 1}


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(seed):
    return fog_env.generate(seed=seed, **SMALL)


def always(action):
    return lambda observation, info: action * (observation.size == info["layout"].size)


def test_names_agents_and_closures_are_measured_and_written_only_when_asked(tmp_path):
    agent = agents.load(ENV)
    methods = {"Ours <b>é": agent, "Closure": always(0), "Rule": "greedy"}
    curves = {"Other": pd.DataFrame({"steps": [0, 10], "validation_gap": [0.5, 0.25]})}
    report = fog_bench.compare(methods, instances=2, curves=curves, **SMALL)
    instances = small(0), small(1)
    expected = {
        "Ours <b>é": [agent.solve(each).objective for each in instances],
        "Closure": [each.evaluate([0] * 3).objective for each in instances],
    }
    summary = report.summary.set_index("method")
    for label, costs in expected.items():
        gap = np.mean(np.array(costs) / [*map(brute_force, instances)] - 1)
        assert [*summary.loc[label, ["mean_gap", "mean_gap_to_best"]]] == pytest.approx([gap] * 2, abs=1e-6)
    assert "Ours &lt;b&gt;é</th>" in report._repr_html_() and "Ours <b>é" in str(report)
    assert report.figures["learning"].axes[0].lines[-1].get_xydata().tolist() == [[0, 0.5], [10, 0.25]]
    pdf = io.BytesIO()
    report.figures["gaps"].savefig(pdf, format="pdf")
    assert b"/TrueType" in pdf.getvalue() or b"/CIDFontType2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    assert list(tmp_path.iterdir()) == []

    report.save("out")
    assert all((tmp_path / "out" / name).stat().st_size for name in (*REPORTS, JOURNAL))
    assert (tmp_path / "out/summary.csv").read_bytes().startswith(b"\xef\xbb\xbfmethod,")
    for frame, file in ((report.summary, "summary.csv"), (report.results, "results.csv")):
        stored = pd.read_csv(f"out/{file}")
        assert list(frame) == list(stored)
        pd.testing.assert_frame_equal(frame.select_dtypes("number"), stored[[*frame.select_dtypes("number")]])
    with pytest.raises(SolverError, match="Closure> has changed"):
        fog_bench.compare(methods | {"Closure": always(1)}, instances=2, output="out", **SMALL)


def test_a_script_needs_no_main_guard_for_its_solvers_and_presets(tmp_path):
    (tmp_path / "script.py").write_text("""
import baselines, fog_bench

print("once")

def heavier(raw, rng, *, factor):
    for task in raw["tasks"]:
        task["gcycles"] *= factor
    return raw

baselines.register_solver("home", lambda instance, job: baselines.Answer([0] * instance.task_count))
options = dict(preset=heavier, tasks=3, fog_nodes=1, instances=1, workers=2)
table = fog_bench.sweep(["home"], "factor", [2, 0.5], **options).summary
print(table[table.method == "home"][["value", "mean_without_penalty"]].values.tolist())
""")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    once, rows = done.stdout.splitlines()
    score = small(0).evaluate([0] * 3)
    energy = score.objective - score.penalty  # A device's energy is proportional to its cycles.
    assert once == "once"
    np.testing.assert_allclose(json.loads(rows), [[0.5, 0.5 * energy], [2, 2 * energy]])


def test_a_function_runs_as_it_is_in_memory_whatever_its_file_says(tmp_path, monkeypatch):
    (tmp_path / "rules.py").write_text("ACTION = 0\ndef solve(instance):\n    return [ACTION] * 3\n")
    monkeypatch.syspath_prepend(tmp_path)
    rules = importlib.import_module("rules")
    rules.ACTION = 1
    pickled = wrap_method(rules.solve, "mine", ENV).pickled
    del sys.modules["rules"]  # A child process has not imported it.
    assert pickled.load()(None) == [1, 1, 1]


def test_a_function_that_cannot_be_pickled_runs_in_this_process():
    lock, told = threading.Lock(), []

    def policy(observation, info):
        with lock:
            told.append(info["layout"].actions)
        return 1 / 0 if len(told) > fog_env.generate().task_count else 0

    with pytest.warns(UserWarning, match="policy cannot be sent to another process"):
        report = fog_bench.compare([policy], suite="network-default-v1", instances=2)
    assert report.results.status.tolist() == ["feasible", "crashed"]
    assert set(told) == {fog_env.generate().action_count}


def test_extra_costs_are_kept_apart_from_energy(monkeypatch):
    without_child_processes(monkeypatch)
    plain, priced = small(0), small(1).to_dict()
    for task in priced["tasks"]:
        task["extra_cost"] = [2.0] + [0.0] * (plain.action_count - 1)
    report = fog_bench.compare(["fallback"], instances=[plain, priced])
    scores = [small(seed).evaluate([0] * 3) for seed in (0, 1)]
    energy = np.mean([score.objective - score.penalty for score in scores])
    fallback = report.summary.set_index("method").loc["fallback"]
    assert [*fallback[["energy_j", "extra_cost", "mean_without_penalty"]]] == pytest.approx(
        [energy, 3, energy + 3]
    )
    assert str(report).count("energy (J)") == 1 and f"{energy:#.3g}" in str(report)


def test_a_policy_is_told_its_backlogs_and_delays_are_drawn_against_energy(monkeypatch):
    without_child_processes(monkeypatch)

    def local_if_idle(observation, info):
        idle = info["device_backlog_s"][info["current_task"]["device"]] == 0
        return int(idle and info["action_mask"][1])

    queue = {"env": "FogOffloadQueue-v0", "tasks": 6, "devices": 2, "fog_nodes": 1}
    report = fog_bench.sweep([local_if_idle], "delay_weight", np.array([0.1, 2.0]), instances=1, **queue)
    mine = report.summary[report.summary.method == "local_if_idle"]
    assert mine.valid.tolist() == [1, 1] and mine.mean_delay_s.is_monotonic_decreasing
    drawn = report.figures["energy-against-delay"].axes[0].lines[-1].get_xydata()
    np.testing.assert_allclose(drawn, mine[["mean_delay_s", "energy_j"]], rtol=1e-5)

    instance = fog_env.generate(queue.pop("env"), delay_weight=2.0, **queue)
    tasks = baselines.solve_with_policy(instance, local_if_idle).allocation
    delays = sorted(task["delay_s"] for task in tasks if not task["dropped"])
    assert 0 < len(delays) < 6
    curve = report.points[1].figures["delays"].axes[0].lines[-1].get_xydata()
    np.testing.assert_allclose(curve[1:], [(delay, (n + 1) / 6) for n, delay in enumerate(delays)], rtol=1e-5)


def test_no_penalty_is_played_as_the_default_with_a_warning(monkeypatch):
    without_child_processes(monkeypatch)
    with pytest.warns(UserWarning, match="plays none as 50"):
        assert "none" not in str(fog_bench.compare(["fallback"], instances=1, miss_penalty=None, **SMALL))


def test_objects_get_titles_of_their_own():
    def greedy(instance): ...

    titles = [each.title for each in choose_methods([greedy, "greedy", always(0), always(1)], ENV, [], False)]
    assert titles == ["greedy 2", "greedy", "lambda", "lambda 2"]
    seeds = choose_methods({"PPO": [always(0), always(1)]}, ENV, [], False)
    assert [(each.title, each.name) for each in seeds] == [("PPO", "<PPO>"), ("PPO", "<PPO 2>")]


def test_a_digest_follows_an_agents_weights_and_a_report_interval():
    def digest(method, env_id=ENV):
        return wrap_method(method, "mine", env_id).digest

    agent = agents.load(ENV)
    other = agents.Agent(agent._description, {name: 2 * array for name, array in agent._weights.items()})
    assert digest(agent) == digest(agents.load(ENV)) != digest(other)
    each = [baselines.PerDevice(always(0), interval) for interval in (None, 1.0)]
    assert len({digest(method, "FogOffloadQueue-v0") for method in each}) == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"methods": [3]}, "expected a method's name"),
        ({"methods": [lambda a, b, c: 0]}, "expected a function of"),
        ({"methods": {"A": "model.zip"}}, "model.zip"),
        ({"instances": 0}, "instances: expected"),
        ({"instances": []}, "the list is empty"),
        ({"taks": 3}, "did you mean 'tasks'"),
        ({"time_limit": -1}, "time_limit: expected"),
        ({"curves": {"Mine": {"steps": [1]}}}, "Mine: expected a table"),
        ({"suite": "network-default-v1", "miss_penalty": 3}, "in one way"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        fog_bench.compare(**{"instances": 1} | keywords)


@pytest.mark.parametrize(
    ("parameter", "values", "cause"),
    [
        ("miss_penalty", [None, 50], "plays none as 50"),
        ("tasks", [], "from 1 to 50"),
        ("tasks", range(1, 10**12), "from 1 to 50"),
        ("tasks", "10,20", "values: expected a list"),
    ],
)
def test_a_bad_sweep_is_refused(parameter, values, cause):
    with pytest.raises(InstanceError, match=cause):
        fog_bench.sweep(["greedy"], parameter, values)
