import numpy as np
import pytest

import baselines
import fog_env
from tests.support.queueing.samples import ID, task, toy, toy_data


def test_local_and_nearest_fall_back_on_the_cheapest_legal_action():
    assert baselines.solve(toy(), "local").placement == [1, 1, 2]
    node = toy_data()["nodes"][0]
    tasks = [
        task(snr_db=[5, 6]),
        task(snr_db=[None, None]),
        task(snr_db=[9, 10], gcycles=1.0, deadline_s=1.3),
    ]
    # The second node has the better link, but is slow, and then busy.
    assert baselines.solve(toy(tasks, nodes=[node, node | {"cpu_ghz": 1}]), "nearest").placement == [3, 1, 2]
    assert baselines.solve(toy([task(snr_db=[])], nodes=[]), "nearest").placement == [1]


def test_the_price_is_on_the_rise_in_the_squared_backlog():
    # At the node it costs 1.5, with backlogs of 1 and 1.5 s. On the device it costs 2.
    for price, action in ((0.49 / 3.25, 2), (0.51 / 3.25, 1)):
        assert baselines.solve(toy([task()]), "priced-greedy", prices=(0, price, price, 9)).placement == [
            action
        ]


def test_lookahead_keeps_the_node_free_for_a_task_that_it_expects():
    urgent = [task(device=1, arrival_s=second, deadline_s=1.8, gcycles=2.4) for second in (0, 2, 4, 6)]
    instance = toy([*urgent, task(arrival_s=5.9)])
    assert baselines.solve(instance, "greedy").missed == 1
    assert baselines.solve(instance, "lookahead", prices=(0, 0, 0, 0)).placement == [2, 2, 2, 2, 1]


@pytest.mark.parametrize("rule", ["greedy", "priced-greedy", "lookahead"])
def test_a_rule_weighs_extra_costs_and_delays(rule):
    """Without them the node is best. The device takes 2 s, and a forward 2.3 s."""
    extras = [{"extra_cost": [0, 9, 9, 0]}, {"extra_delay_s": [0, 0, 1.4, 0.6]}, {"extra_cost": [0, 9, 0, 0]}]
    assert [baselines.solve(toy([task(**each)]), rule).placement[0] for each in extras] == [3, 1, 2]


@pytest.mark.parametrize("rule", ["local", "nearest", "random", "priced-greedy", "lookahead"])
def test_no_rule_takes_a_barred_action(rule):
    instance = toy([task(arrival_s=9.0 * turn, extra_cost=[0, None, None, 0]) for turn in range(6)])
    assert {*baselines.solve(instance, rule).placement} <= {0, 3}


def test_each_rule_improves_on_the_one_before():
    instances = [fog_env.generate(ID, seed, "train") for seed in range(30)]
    costs = [
        np.mean([baselines.solve(instance, rule).objective for instance in instances])
        for rule in ("fallback", "random", "nearest", "greedy", "priced-greedy", "lookahead")
    ]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("option", [{"futures": 0}, {"horizon_s": -1}, {"prices": (1, 2)}])
def test_a_bad_option_is_named(option):
    with pytest.raises(fog_env.InstanceError, match=next(iter(option))):
        baselines.solve(toy(), "lookahead", **option)
