import json
import os
import re
import signal

import pytest

import baselines
import fog_env
from fog_bench.cli import main
from fog_bench.commands import following
from fog_env.registry import ENVIRONMENTS
from tests.fog_bench.commandline import refuses, succeeds
from tests.support import brute_force


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instance = fog_env.generate(tasks=5, fog_nodes=1)
    instance.save("small.json")
    return instance


def test_json_is_the_solution_and_nothing_else(instance, capfd, tmp_path):
    solution = json.loads(succeeds(capfd, "solve", "small.json", "--json", "--plot", "small.png"))
    assert solution["status"] == "optimal"
    assert solution["objective"] == solution["bound"] == pytest.approx(brute_force(instance))
    assert solution["allocation"] == instance.evaluate(solution["placement"]).allocation
    assert (tmp_path / "small.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_embeds_no_type_3_font(instance, capfd, tmp_path):
    succeeds(capfd, "solve", "small.json", "--solver", "greedy", "--plot", "a.pdf")
    content = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_a_noisy_solver_does_not_spoil_the_json(instance, capfd, tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os\nprint('loading')\n"
        "def solve(instance):\n    os.write(1, b'as if from C')\n    return [0] * instance.task_count\n"
    )
    solution = json.loads(succeeds(capfd, "solve", "small.json", "--json", "--solver", "noisy.py:solve"))
    assert solution["placement"] == [0] * 5


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_the_table_has_each_tasks_place_and_delay(env_id, capfd, tmp_path):
    instance = fog_env.generate(env_id)
    instance.save(tmp_path / "a.json")
    lines = succeeds(capfd, "solve", tmp_path / "a.json", "--solver", "greedy", "--env", env_id).splitlines()
    solution = baselines.solve(instance, "greedy", env_id=env_id)
    for line, action, entry in zip(lines[1:], solution.placement, solution.allocation, strict=False):
        assert instance.action_names[action] in line
        shown = next(entry[key] for key in ("delay_s", "cost", "reward") if key in entry)
        assert (f"{shown:.4g}" if shown else "-") in line.split()
    assert ["objective", f"{solution.objective:.8g}"] in [line.split() for line in lines]
    # The table and the plot score the reported allocation again.
    assert instance.evaluate(solution.placement, solution.allocation).violations == solution.violations


def test_options_reach_the_solver(instance, capfd):
    def placement(price):
        arguments = "solve", "small.json", "--json", "--solver", "priced-greedy", "--set", f"price={price}"
        return json.loads(succeeds(capfd, *arguments))["placement"]

    assert placement(0) == baselines.solve(instance, "greedy").placement != [0] * 5
    assert placement(1e9) == [0] * 5


def test_an_infeasible_instance_is_a_result_with_no_picture(capfd, tmp_path):
    fog_env.generate(tasks=2, deadline_s=0.001, miss_penalty=None).save(tmp_path / "a.json")
    assert "infeasible" in succeeds(capfd, "solve", tmp_path / "a.json", "--plot", tmp_path / "a.png")
    assert not (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.json", "absent.json: cannot be read"),
        ("bad.json", "bad.json: tasks[1].gcycles: expected a number"),
        ("small.json --solver oracel", "did you mean 'oracle'"),
        ("small.json --time-limit -1", "time_limit"),
        ("small.json --samples 4", "not an agent"),
        ("small.json --set depth=2", "no option 'depth'"),
        ("small.json --set seed=2", "not a solver's own option"),
        ("small.json --solver priced-greedy --set price=high", "price"),
        ("small.json --env FogOffloadFair-v0", "cannot play"),
        ("small.json --plot small.json", ".png"),
    ],
)
def test_bad_input_is_refused(instance, capfd, tmp_path, arguments, cause):
    data = instance.to_dict()
    data["tasks"][1]["gcycles"] = -1
    (tmp_path / "bad.json").write_text(json.dumps(data))
    assert cause in refuses(capfd, "solve", *arguments.split())


def test_an_agent_is_sampled_as_often_as_asked(instance, capfd):
    import agents

    succeeds(capfd, "train", "--tasks", 5, "--fog-nodes", 1, "--steps", 1, "--validation", 1, "-o", "run")
    arguments = "solve", "small.json", "--json", "--solver", "run", "--samples", 2000
    sampled = json.loads(succeeds(capfd, *arguments))
    assert sampled["placement"] == agents.load("run").solve(instance, samples=2000).placement
    assert sampled["objective"] == pytest.approx(brute_force(instance))


def test_progress_is_shown_and_ctrl_c_prints_the_best_so_far(capfd, tmp_path, monkeypatch):
    instance, shown = fog_env.generate(tasks=200, fog_nodes=20), following.describe
    instance.save(tmp_path / "large.json")

    def interrupt_once_there_is_a_bound(watch, maximise):
        if watch.bound > 0 and not watch.stopped and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))
        return shown(watch, maximise)

    sent, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(following, "describe", interrupt_once_there_is_a_bound)
    for name in ("_TICK_S", "_QUIET_S", "_LOG_GAP_S"):
        monkeypatch.setattr(following, name, 0.01)
    with pytest.raises(SystemExit, match="130"):
        main(["solve", str(tmp_path / "large.json"), "--json"])
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    printed = capfd.readouterr()
    solution = json.loads(printed.out)
    assert solution["status"] == "feasible"
    assert solution["bound"] < solution["objective"] == instance.evaluate(solution["placement"]).objective
    assert re.search(r"s: best [\d.]+, bound [\d.]+, within", printed.err)
    assert "Stopped by Ctrl-C" in printed.err
