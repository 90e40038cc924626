"""Each example runs, and what it prints and writes is right."""

import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import agents
import baselines
import fog_env
from fog_bench.methods.lookup import find_method

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check_comparison(printed, names):
    """Every placement is replayed in the environment, and the printed gaps follow from those costs."""
    report = names["results"]
    (plan,), answers = report._study.plans, report.to_dict()["results"]
    envs = {case.name: gym.make(plan.env_id, instance=case.instance) for case in plan.cases}
    costs = {}
    for answer in answers:
        cost = -baselines.replay(envs[answer["instance"]], answer["placement"])
        costs.setdefault(answer["method"], []).append(cost)
    references = np.array([instance["reference"] for instance in report.to_dict()["instances"]])
    if plan.cases[0].instance.maximise:
        references = -references
    gaps = {method: (own - references) / abs(references) for method, own in costs.items()}
    assert len(gaps) > 1 and np.min([*gaps.values()]) >= -1e-6
    for method, own in gaps.items():
        row = re.search(rf"^(?:\d+ +)?{re.escape(method)} .*?([\d.]+)(%|$)", printed, re.MULTILINE)
        assert float(row[1]) / (100 if row[2] else 1) == pytest.approx(own.mean(), abs=1e-4)


def check_droo(printed, names):
    """The candidates are those found by hand, and a moment's training already pays."""
    check_comparison(printed, names)
    candidates = names["quantise"](np.array([0.2, 0.4, 0.7, 0.9])).tolist()
    assert candidates == [[0, 0, 1, 1], [0, 1, 1, 1], [0, 0, 0, 1], [1, 1, 1, 1]]
    assert float(re.search(r"DROO reaches ([\d.]+)%", printed)[1]) > 98


def check_animation(printed, names):
    instance = names["env"].unwrapped.instance
    assert f"cost {instance.evaluate(names['placement']).objective:.1f}" in printed
    assert Image.open("queue.gif").n_frames == instance.task_count


def check_saved_agent(printed, _):
    """It plays legally, and the episodes cost between the optimum's mean and that of never offloading."""
    folder, cost = re.fullmatch(r"Saved (\S+)\. \D+([\d.]+)\D*", printed).groups()
    assert agents.load(folder).solve(fog_env.generate()).status == "feasible"
    assert 50 < float(cost) < max(fog_env.generate(seed=n).evaluate([0] * 20).objective for n in range(100))


def check_continuous_model(printed, names):
    """The printed saving is what the saved model saves when it is compared as a method."""
    path, saving = re.fullmatch(
        r"Saved (\S+)\. .* (-?[\d.]+) less than greedy in the mean\n", printed
    ).groups()
    method, env, savings = find_method(path, names["ID"], trust=True), names["make_env"]("validation"), []
    for seed in range(names["validation"].num_envs):
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        savings.append(baselines.solve(instance, "greedy").objective - method.solve(instance).objective)
    assert float(saving) == pytest.approx(np.mean(savings), abs=0.01)


def check_own_data(printed, _):
    depot = fog_env.load_instance("depot.json")
    assert f"fallback  cost {depot.evaluate([0] * depot.task_count).objective:6.1f}," in printed
    assert re.search(rf"oracle +cost +{baselines.solve(depot, 'ffbd-f').objective:.1f}, .* optimal", printed)


def check_training(printed, names):
    instance = names["instance"]
    cost = agents.load("runs/example").solve(instance).objective
    assert f"cost {cost:.1f}, {cost / baselines.solve(instance).objective - 1:.1%} from optimal" in printed
    assert Image.open("placement.png").size == (1120, 640)


def check_controller(printed, _):
    """Costs are relative to the agent's with exact estimates. The controller's own tests hold `simulate`."""
    rows = [[float(cell) for cell in re.findall(r"\d+\.\d\d", line)] for line in printed.splitlines()[1:]]
    assert rows[0] == [1.0] and [len(row) for row in rows] == [1, 3, 3] * 2
    assert all(min(row) > 1 for row in rows[1:])


#: Any other example ends in a comparison, which it calls `results`.
CHECKS = {
    "animate_queue": check_animation,
    "droo": check_droo,
    "maskable_ppo": check_saved_agent,
    "own_data": check_own_data,
    "own_loop": check_saved_agent,
    "sac_split": check_continuous_model,
    "simpy_controller": check_controller,
    "train_and_draw": check_training,
}


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_prints_what_is_so(example, capsys):
    assert "fog_bench.cli" not in example.read_text(encoding="utf-8")
    names = runpy.run_path(str(example), run_name="__main__")
    CHECKS.get(example.stem, check_comparison)(capsys.readouterr().out, names)


def test_the_notebook_shows_tables_and_figures_and_writes_only_what_it_asks_for(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbclient.execute(nbformat.read(EXAMPLES / "compare.ipynb", 4), cwd=str(tmp_path))
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    table, summary, delays, sweep, trade_off = shown
    assert "image/png" in delays and "image/png" in trade_off
    assert "Least loaded</th>" in table["text/html"] and "delay_weight=0.5</th>" in sweep["text/html"]
    assert "crashed" not in table["text/plain"] + sweep["text/plain"]
    assert "mean_delay_s" in summary["text/html"]
    assert [path.name for path in tmp_path.iterdir()] == ["gap.pdf"]
