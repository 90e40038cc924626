"""The oracles on equal tasks and nodes, and on separate cells."""

import math

import numpy as np
import pytest

import baselines
import fog_env
from baselines.packing import cutting_stock, patterns
from baselines.packing.components import connected_components
from benchmarks.shapes import city, few_kinds
from tests.support import assert_matches, samples
from tests.support.exhaustive import Optimum

ENERGY, FAIR, MULTI = "FogOffload-v0", "FogOffloadFair-v0", "FogOffloadMultiPeriod-v0"


def _alike(env_id, seed, tasks, kinds, nodes):
    if env_id == MULTI:
        tight = {"periods": 2, "bandwidth_increment_mhz": (2, 5), "cloud_delay_ms": [1.5, 1e15][seed % 2]}
    else:
        tight = {"fog_share": 0.6, "miss_penalty": [50.0, None, 1e15, 2.0][seed % 4]}
    return few_kinds(env_id, seed, tasks, kinds, nodes, **tight)


@pytest.mark.parametrize("env_id", [ENERGY, FAIR, MULTI])
def test_counting_twins_equals_exhaustive_search(env_id, monkeypatch):
    monkeypatch.setattr(cutting_stock, "_FEWEST_ROWS", 0)
    for seed in range(12):
        optimum = Optimum(_alike(env_id, seed, 6, 2, 2))
        optimum.check(baselines.solve(optimum.instance), 1e-7)


@pytest.mark.parametrize("env_id", [ENERGY, FAIR, MULTI])
@pytest.mark.parametrize("most_steps", [patterns._MOST_STEPS, 3], ids=["listed", "too many to list"])
def test_counting_twins_equals_the_tree(env_id, most_steps, monkeypatch):
    monkeypatch.setattr(patterns, "_MOST_STEPS", most_steps)
    for seed in range(8):
        instance = _alike(env_id, seed, 11, 3, 3)
        monkeypatch.setattr(cutting_stock, "_FEWEST_ROWS", math.inf)
        by_tree = baselines.solve(instance)
        monkeypatch.setattr(cutting_stock, "_FEWEST_ROWS", 0)
        assert_matches(baselines.solve(instance), by_tree.objective, 1e-7)


@pytest.mark.parametrize(("env_id", "seed"), [(ENERGY, 5), (ENERGY, 7), (FAIR, 7), (MULTI, 1)])
def test_a_few_kinds_on_many_equal_nodes_take_little_work(env_id, seed):
    solution = baselines.solve(few_kinds(env_id, seed, 450, 4, 90))
    assert solution.status == "optimal"
    assert solution.work["pricing_rounds"] < 2000
    assert solution.work["pivots"] == 0


def test_cells_are_the_connected_parts():
    takeable = np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [1, 0, 1, 0, 0]], bool)

    def cells(*groups):
        return sorted(
            (cell.blocks.tolist(), cell.items.tolist()) for cell in connected_components(takeable, *groups)
        )

    assert cells() == [([0, 3], [0, 2]), ([2], [1, 3])]
    assert cells(np.array([0, 1, 1, 2, 2])) == [([0, 2, 3], [0, 1, 2, 3])]


@pytest.mark.parametrize("env_id", [ENERGY, FAIR])
def test_a_city_costs_what_its_cells_do_and_takes_their_work(env_id):
    cells = [fog_env.generate(env_id, seed, "validation") for seed in range(10)]
    apart, together = [baselines.solve(cell) for cell in cells], baselines.solve(city(cells))
    assert_matches(together, sum(each.objective for each in apart), 1e-7)
    assert together.work["pricing_rounds"] < 2 * sum(each.work["pricing_rounds"] for each in apart)


@pytest.mark.parametrize("env_id", [ENERGY, FAIR])
def test_odd_cells_equal_exhaustive_search(env_id):
    for seed in range(45):
        optimum = Optimum(city([samples.network(env_id, seed + step, 2) for step in (0, 90)]))
        optimum.check(baselines.solve(optimum.instance), 1e-7)
