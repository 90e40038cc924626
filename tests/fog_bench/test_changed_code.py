"""No result outlives a change to the user's model, preset, solver or policy, or to a value that it reads."""

import importlib
import json
import linecache
import subprocess
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import fog_bench
import fog_env
from baselines import SolverError, pool
from fog_bench.studies import study
from fog_env.custom.changes import is_edited, source_hash
from fog_env.custom.compiling import ModelFunctions
from tests.fog_bench.runs import without_child_processes

pytestmark = pytest.mark.filterwarnings("ignore:.*plain Python")

# Each of the two tasks costs 3 at home, or else the price. So the optimum is twice the smaller of the two.
SHOP = """
import argparse, dataclasses, pathlib, types
import numpy as np, pandas as pd
import fog_env
{setup}

class Shop(fog_env.Model):
    def draw(self, rng):
        return dict(tasks=2, actions=2, state=np.zeros(1), unused=rng.random())

    @staticmethod
    def step(data, state, task, action):
        return {price} if action else 3.0
"""
#: Ways to keep a price: how it is set up, how `step` reads it, and how the user sets it to `new`.
PRICES = {
    "namespace": ("c = types.SimpleNamespace(price=1.0)", "c.price", "c.price = new"),
    "argparse": ("c = argparse.Namespace(price=1.0)", "c.price", "c.price = new"),
    "init": ("class C:\n    def __init__(self): self.price = 1.0\nc = C()", "c.price", "c.price = new"),
    "module": ("import prices.today", "prices.today.PRICE", "prices.today.PRICE = new"),
    "slots": (
        "@dataclasses.dataclass(slots=True)\nclass C: price: float\nc = C(1.0)",
        "c.price",
        "c.price = new",
    ),
    "frame": ("c = pd.DataFrame(dict(price=[1.0]))", "float(c.price[0])", "c.loc[0, 'price'] = new"),
    "file": (
        "c = pathlib.Path('price'); c.write_text('1')",
        "float(c.read_text())",
        "c.write_text(str(new))",
    ),
    "array": ("c = np.ones(1)", "c[0]", "c[0] = new"),
}
TINY = {"width": 2, "pair_width": 2, "rounds": 1, "batch_size": 8, "rollout_steps": 16}
TRAINING = {"env": "Shop-v0", "steps": 16, "validation": 3, "progress": False, "tuning": TINY}
SMALL = {"tasks": 3, "fog_nodes": 1, "instances": 2, "output": "out"}


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(study, "write_reports", lambda *_: None)
    without_child_processes(monkeypatch)
    Path("prices").mkdir()
    Path("prices/__init__.py").touch()
    Path("prices/today.py").write_text("PRICE = 1.0")
    yield
    for name in ("shop", "prices", "prices.today"):
        sys.modules.pop(name, None)


def open_shop(way, edit=lambda text: text):
    """Register the model from its file, and return a function that sets its price."""
    setup, price, change = PRICES[way]
    Path("shop.py").write_text(edit(SHOP.format(setup=setup, price=price)))
    sys.modules.pop("shop", None)
    importlib.invalidate_caches()
    shop = importlib.import_module("shop")
    fog_env.register("Shop-v0", shop.Shop)
    return lambda new: exec(change, vars(shop), {"new": new})


def register_again():
    fog_env.register("Shop-v0", sys.modules["shop"].Shop)


def compare_shop():
    return fog_bench.compare(["fallback"], env="Shop-v0", instances=1, output="out").results


@pytest.mark.parametrize("way", PRICES)
def test_a_changed_price_never_meets_the_old_optimum(way, monkeypatch):
    if way != "array":  # One compiled model is enough, as compiling is slow.
        monkeypatch.setattr(ModelFunctions, "_numba_accepts", lambda _: False)

    def optimum():
        (known,) = baselines.solved_pool([fog_env.generate("Shop-v0")], time_limit=None).values()
        return known.optimum

    set_price = open_shop(way)
    assert optimum() == 2 and set(compare_shop().reference) == {2}
    set_price(2.5)
    register_again()
    assert optimum() == 5
    with pytest.raises(SolverError, match="scores placements differently"):
        compare_shop()


def test_the_normaliser_follows_a_price_that_changes_under_it():
    def last_info(env):
        env.reset(seed=0)
        return [env.step(1) for _ in range(2)][-1][-1]

    set_price = open_shop("namespace")
    instance = fog_env.generate("Shop-v0")
    alone = baselines.NormalisedReward(gym.make("Shop-v0", instance=instance))
    pooled = baselines.NormalisedReward(gym.make("Shop-v0"), pool=baselines.solved_pool([instance]))
    assert last_info(alone)["optimum"] == last_info(pooled)["optimum"] == 2
    set_price(2.5)
    assert last_info(alone)["optimum"] == 5
    with pytest.warns(UserWarning, match="changed since the pool was solved"):
        assert last_info(pooled)["optimum"] == 5


def test_a_comparison_survives_a_comment_but_not_an_edit_that_no_placement_shows():
    open_shop("namespace")
    first = compare_shop()
    open_shop("namespace", lambda text: text.replace("    @static", "    # A comment.\n\n    @static"))
    assert compare_shop().seconds.tolist() == first.seconds.tolist()
    open_shop("namespace", lambda text: text.replace("else 3.0", "else 3.0 + (task > 9)"))
    with pytest.raises(SolverError, match="the model has been edited"):
        compare_shop()


def test_seeds_and_a_resumed_run_share_their_optima_until_the_price_changes(monkeypatch):
    solved, solve = [], pool.solve
    monkeypatch.setattr(pool, "solve", lambda *arguments: solved.append(1) or solve(*arguments))
    set_price = open_shop("namespace")
    agents.train("run", seeds=2, **TRAINING)
    agents.train("run", resume=True, progress=False)
    assert len(solved) == TRAINING["validation"]
    agents.train("other", **TRAINING)
    assert len(solved) == 2 * TRAINING["validation"]
    set_price(2.5)
    with pytest.raises(agents.AgentError, match="a value that it reads has changed"):
        agents.train("run", resume=True, progress=False)


def test_a_run_is_refused_once_its_preset_draws_other_instances():
    args = Namespace(factor=2.0)

    def heavy(raw, rng):
        raw["tasks"][0]["gcycles"] *= args.factor
        return raw

    options = TRAINING | {"env": "FogOffload-v0", "tasks": 3, "preset": heavy, "reference": "greedy"}
    agents.train("run", **options)
    args.factor = 3.0
    with pytest.raises(agents.AgentError, match="a value that it reads has changed"):
        agents.train("run", resume=True, **options)


@pytest.mark.parametrize("kind", ["policy", "lambda", "solver", "registered"])
def test_a_method_that_reads_another_value_does_not_resume(kind):
    args = Namespace(place=0)

    def policy(observation, info):
        return args.place

    def solver(instance):
        return [args.place] * instance.task_count

    baselines.register_solver(
        "mine", lambda instance, job: baselines.Answer(solver(instance)), env_id="FogOffload-v0"
    )
    method = {"policy": policy, "lambda": lambda _, info: args.place, "solver": solver, "registered": "mine"}[
        kind
    ]
    first = fog_bench.compare([method], **SMALL).results
    assert fog_bench.compare([method], **SMALL).results.seconds.tolist() == first.seconds.tolist()
    args.place = 1
    with pytest.raises(SolverError, match="has changed since"):
        fog_bench.compare([method], **SMALL)
    again = fog_bench.compare([method], overwrite=True, **SMALL).results
    assert again.objective.tolist() != first.objective.tolist()


def test_a_method_that_never_repeats_itself_resumes_with_a_warning():
    def fickle(observation, info):
        with Path("calls").open("a") as calls:
            calls.write("x")
            return np.random.default_rng(calls.tell()).integers(3)

    options = SMALL | {"tasks": 10}
    first = fog_bench.compare([fickle], **options).results
    with pytest.warns(UserWarning, match="fickle depends on chance"):
        assert fog_bench.compare([fickle], **options).results.objective.tolist() == first.objective.tolist()


def cell(source, name):
    """What a notebook's cell defines. Its lines are only in the line cache."""
    file, names = f"<cell {len(linecache.cache)}>", {"__name__": "__main__"}
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    exec(compile(source, file, "exec"), names)
    return names[name]


def test_a_source_hash_covers_a_notebooks_base_classes_and_ignores_comments():
    source = "class Base:\n    @staticmethod\n    def f():\n        return 1\nclass Mine(Base): pass\n"
    plain = source_hash(cell(source, "Mine"))
    commented = source.replace("        return 1", '        """Doc."""\n        return (1)  # One.')
    assert plain == source_hash(cell(commented, "Mine")()) == source_hash(partial(cell(source, "Mine")))
    assert is_edited(plain, source_hash(cell(source.replace("1", "2"), "Mine")))
    assert not is_edited(plain, source_hash(eval("lambda: 1")))
    lambdas = [
        source_hash(cell(text, "f")) for text in ("f = lambda: 1", "f, n = (lambda: 1), 5", "f = lambda: 2")
    ]
    assert lambdas[0] == lambdas[1] and is_edited(lambdas[0], lambdas[2])


def test_workers_get_a_scripts_values_and_those_that_it_set_in_its_modules():
    Path("script.py").write_text("""
import argparse, json
import numpy as np
import fog_bench, fog_env, prices.today

tasks, args = 6, argparse.Namespace(home=3.0)

class Shop(fog_env.Model):
    def draw(self, rng):
        return dict(tasks=tasks, actions=2, state=np.zeros(1), unused=rng.random())

    @staticmethod
    def step(data, state, task, action):
        return (prices.today.PRICE if action else args.home) / data.tasks

def policy(observation, info):
    return int(prices.today.PRICE > 2)

prices.today.PRICE = 2.5
fog_env.register("Shop-v0", Shop)
summary = fog_bench.compare([policy], env="Shop-v0", instances=2, workers=2).summary
print(json.dumps(summary.mean_objective.tolist()))
""")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx([2.5, 2.5])
