import copy
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

import agents
import baselines
import fog_bench
import fog_env
from baselines import SolverError, registry
from baselines.rivals.scoring import scorer_of
from fog_bench.studies.method_selection import choose_methods
from fog_env.custom import registrations
from fog_env.registry import env_class

QUEUE, SPLIT, NETWORK = "FogOffloadQueue-v0", "FogOffloadSplit-v0", "FogOffload-v0"
PERIODS, FAIR, MINMAX = "FogOffloadMultiPeriod-v0", "FogOffloadFair-v0", "FogOffloadMinMax-v0"
SEARCHES = {"best-response": {}, "ga": {"evaluations": 300, "population": 20}, "pso": {"evaluations": 300}}


class Slots(fog_env.Model):
    """Two nodes take two tasks each, and the cloud takes one. Its rewards are of either sign."""

    maximise = online = True

    def draw(self, rng):
        rewards = [[0, 1, 5, 4, 2, -1], [0, 1, 5, 3, 9, -1], [0, -2, 4, 1, 2, -1]] * 2
        return {"tasks": 6, "actions": 6, "state": [9.0, 4, 2, 2, 1, 0], "rewards": np.array(rewards, float)}

    @staticmethod
    def step(data, state, task, action):
        state[action] -= 1
        return data.rewards[task, action] if state[action] >= 0 else math.inf

    @staticmethod
    def action_kinds(data):
        return ["drop", "local", "edge", "edge", "cloud", "cloud"]


class Unlabelled(fog_env.Model):
    maximise, draw, step = True, Slots.draw, staticmethod(Slots.step)


@pytest.fixture
def slots(register):
    register("Slots-v0", Slots)
    return fog_env.generate("Slots-v0")


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_SOLVERS", {key: dict(own) for key, own in registry._SOLVERS.items()})
    monkeypatch.setattr(registrations, "_calls", dict(registrations._calls))


def hard(instance):
    return fog_env.load_instance(instance.to_dict() | {"miss_penalty": None})


@pytest.mark.parametrize(
    ("rule", "placement"),
    [
        ("all-local", [1, 1, 1, 1, 0, 0]),
        ("all-edge", [2, 2, 3, 3, 0, 0]),
        ("all-cloud", [4, 0, 0, 0, 0, 0]),
        ("round-robin", [2, 3, 2, 3, 0, 0]),
    ],
)
def test_the_rules_on_a_model_that_is_solved_by_hand(slots, rule, placement):
    assert baselines.solve(slots, rule).placement == placement


@pytest.mark.parametrize("env_id", [NETWORK, QUEUE, MINMAX])
@pytest.mark.parametrize(
    ("rule", "kinds"),
    [("all-local", {"local"}), ("all-edge", {"fog"}), ("all-cloud", {"cloud", "forward", "direct"})],
)
def test_a_rule_takes_the_cheapest_legal_action_of_its_kind(env_id, rule, kinds):
    instance = fog_env.generate(env_id, 1, "validation")
    placement, env = baselines.solve(instance, rule).placement, env_class(env_id)(instance)
    _, info = env.reset()
    for _ in placement:
        legal = [a for a in np.flatnonzero(info["action_mask"]) if instance.action_kinds[a] in kinds]
        assert placement[info["task"]] == min(legal, key=env.action_costs().__getitem__, default=0)
        *_, info = env.step(placement[info["task"]])
    assert kinds & {instance.action_kinds[action] for action in placement}


def test_a_split_task_goes_to_its_place_whole():
    instance = fog_env.generate(SPLIT, 0, "validation")
    for rule in ("all-edge", "all-cloud", "round-robin"):
        placement = baselines.solve(instance, rule).placement
        assert max(placement) > 1 and set(instance.shares[placement]) == {1.0}


def test_round_robin_deals_to_nodes_and_not_to_periods():
    instance = fog_env.generate(PERIODS, 0, "validation", tasks=3)
    placement = baselines.solve(instance, "round-robin").placement
    assert sorted((action - 1) // instance.periods for action in placement) == [0, 1, 2]


def test_a_rule_is_offered_only_where_the_model_has_its_place():
    fog_env.register("Unlabelled-v0", Unlabelled)
    assert {"all-local", "all-edge", "all-cloud", "round-robin"} <= set(baselines.solver_names(QUEUE))
    for env_id, hint in (PERIODS, "needs 'local' actions"), ("Unlabelled-v0", "action_kinds"):
        assert "all-local" not in baselines.solver_names(env_id)
        with pytest.raises(SolverError, match=hint):
            baselines.solve(fog_env.generate(env_id), "all-local")
        with pytest.raises(SolverError, match=f"all-local: .*{hint}"):
            fog_bench.compare(["Device=all-local"], env_id, instances=1)


def test_an_instance_without_its_models_cloud_takes_action_0():
    data = fog_env.generate(QUEUE, tasks=3).to_dict()
    for node in data["nodes"]:
        node["backhaul_mbps"] = None
    assert baselines.solve(data, "all-cloud").placement == [0, 0, 0]


@pytest.mark.parametrize("rule", ["all-local", "all-edge", "all-cloud", "round-robin", "lyapunov"])
def test_a_controller_follows_a_rule_as_the_simulator_does(rule):
    instance = fog_env.generate(QUEUE, 2, "validation")
    controller, tasks = agents.Controller(rule, instance), instance.to_dict()["tasks"]
    placement = baselines.solve(instance, rule).placement
    assert [controller.decide(tasks[i]).action for i in instance.order] == [
        placement[i] for i in instance.order
    ]


def test_lyapunov_minimises_drift_plus_penalty():
    instance, v = fog_env.generate(QUEUE, 3, "validation"), 3.0
    placement, env = baselines.solve(instance, "lyapunov", v=v).placement, env_class(QUEUE)(instance)
    _, info = env.reset()
    for _ in range(25):
        now_s, scores = env.past.clock["now_s"][0], {}
        for action in np.flatnonzero(info["action_mask"]):
            after = copy.deepcopy(env)
            reward = after.step(action)[1]
            scores[action] = -v * reward + (np.maximum(after.past.free_s - now_s, 0) ** 2).sum() / 2
        assert scores[placement[info["task"]]] == pytest.approx(min(scores.values()))
        *_, info = env.step(placement[info["task"]])
    assert (
        baselines.solve(instance, "lyapunov", v=1e15).placement
        == baselines.solve(instance, "greedy").placement
    )


@pytest.mark.parametrize("env_id", [QUEUE, SPLIT, NETWORK, FAIR, MINMAX, "FogOffloadGraph-v0", "Slots-v0"])
def test_a_plan_is_repaired_and_scored_as_the_evaluator_would(slots, env_id):
    instance, rng = fog_env.generate(env_id, 0, "validation"), np.random.default_rng(0)
    env = env_class(env_id)(instance)
    order = [env.reset()[1]["task"], *(env.step(0)[-1]["task"] for _ in range(instance.task_count - 1))]
    score = scorer_of(instance, env, baselines.Job(None, 0, env_id))
    for plan in rng.integers(instance.action_count, size=(5, instance.task_count)):
        repaired, cost = score(plan)
        evaluation = instance.evaluate(repaired[np.argsort(order)])
        assert not evaluation.violations
        assert evaluation.objective == pytest.approx(-cost if instance.maximise else cost)
        assert score(repaired)[0].tolist() == repaired.tolist()


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_finds_the_maximum_that_greedy_misses(slots, search):
    scores = map(slots.evaluate, itertools.product(range(1, 5), repeat=6))
    best = max(score.objective for score in scores if not score.violations)
    options = {} if search == "best-response" else {"evaluations": 3000}
    solution = baselines.solve(slots, search, **options)
    assert (solution.status, solution.bound) == ("feasible", None)
    assert baselines.solve(slots, "greedy").objective < solution.objective <= best
    assert solution.objective == best or search != "ga"


@pytest.mark.parametrize("env_id", [QUEUE, FAIR])
def test_no_single_change_improves_on_best_response(env_id):
    instance = fog_env.generate(env_id, 4, "validation", tasks=14)
    found, sign = baselines.solve(instance, "best-response"), -1 if instance.maximise else 1
    for task, action in itertools.product(range(instance.task_count), range(instance.action_count)):
        score = instance.evaluate([*found.placement[:task], action, *found.placement[task + 1 :]])
        assert score.violations or sign * score.objective >= sign * found.objective - 1e-9


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_is_reproducible_and_ahead_of_greedy(search):
    instance = fog_env.generate(QUEUE, 0, "validation")
    options = SEARCHES[search] | ({} if search == "best-response" else {"evaluations": 1000})
    first, again, other = (baselines.solve(instance, search, seed=seed, **options) for seed in (1, 1, 2))
    assert first.placement == again.placement
    assert first.objective < baselines.solve(instance, "greedy").objective
    if options:
        assert first.work == {"evaluations": 1000} and other.placement != first.placement


@pytest.mark.parametrize("env_id", [QUEUE, NETWORK])
@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_keeps_hard_deadlines(env_id, search):
    instance = hard(fog_env.generate(env_id, 0, "validation", tasks=8))
    assert baselines.solve(instance, "fallback").status == "invalid"
    assert baselines.solve(instance, search, **SEARCHES[search]).status == "feasible"


def test_a_task_of_no_priority_is_not_dropped_under_hard_deadlines():
    data = hard(fog_env.generate(QUEUE, 0, "validation", tasks=4)).to_dict()
    data["tasks"][0]["priority"] = 0
    assert baselines.solve(data, "best-response").status == "feasible"


@pytest.mark.parametrize("env_id", [QUEUE, NETWORK])
@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_stops_at_its_time_limit(env_id, search, ticks):
    instance = fog_env.generate(env_id, 0, "validation")
    for limit in (1, 70, 200):
        solution = baselines.solve(instance, search, time_limit=ticks(limit))
        assert solution.status == "feasible" and solution.seconds <= ticks(limit + 5)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_of_one_task_ends_at_its_optimum_without_a_limit(search):
    instance = fog_env.generate(QUEUE, 0, "validation", tasks=1)
    scores = [instance.evaluate([action]) for action in range(instance.action_count)]
    best = min(score.objective for score in scores if not score.violations)
    assert baselines.solve(instance, search).objective == best


def test_an_unseeded_population_lacks_the_greedy_placement():
    instance = fog_env.generate(QUEUE, 0, "validation")
    greedy = baselines.solve(instance, "greedy").placement
    assert baselines.solve(instance, "ga", evaluations=1).placement == greedy
    assert baselines.solve(instance, "ga", evaluations=1, seeded=False).placement != greedy


def test_without_pymoo_the_error_says_how_to_install_it():
    code = (
        "import sys; sys.modules['pymoo'] = None\n"
        "import baselines, fog_env\n"
        "print({'ga', 'pso', 'best-response'} & set(baselines.solver_names('FogOffload-v0')))\n"
        "baselines.solve(fog_env.generate(), 'ga')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "{'best-response'}\n"
    assert done.stderr.endswith("pip install '.[metaheuristics]'\n")


@pytest.mark.parametrize("env_id", [None, QUEUE])
@pytest.mark.parametrize("name", ["ga", "all-local", "lyapunov"])
def test_a_users_solver_takes_the_place_of_a_new_name(own_registry, name, env_id):
    baselines.register_solver(name, lambda instance, job: baselines.Answer([0, 0]), env_id=env_id)
    assert baselines.solve(fog_env.generate(QUEUE, tasks=2), name).placement == [0, 0]
    assert not registry.is_online(name, QUEUE) and not registry.solver_note(name, QUEUE)


def test_a_released_name_keeps_its_meaning(own_registry):
    with pytest.raises(SolverError, match="built in"):
        baselines.register_solver("greedy", lambda instance, job: baselines.Answer())
    baselines.register_solver("local", lambda instance, job: baselines.Answer())
    assert baselines.solve(fog_env.generate(QUEUE, tasks=2), "local").status == "feasible"


def test_the_searches_have_hindsight_and_the_rules_have_none():
    methods = choose_methods([*SEARCHES, "all-edge", "round-robin", "lyapunov"], QUEUE, [], trust=False)
    assert [method.name for method in methods if method.hindsight] == list(SEARCHES)


def test_reports_say_what_local_is():
    report = fog_bench.compare(
        {"On device": "local"}, suite="queueing-default-v1", instances=2, progress=False
    )
    assert "On device prefers the device" in " ".join(str(report).split())
