import math

import numpy as np
import pytest

import fog_env
from baselines.queueing.blocks import LEAST, SKIP, blocks_of
from baselines.queueing.dominance import MAX_LABELS, LabelLimit, blank_candidates, filter_dominated
from baselines.queueing.labels import blank_labels
from baselines.queueing.pricing import as_columns, best_columns
from baselines.queueing.rows import VALUE, sort_indices
from baselines.queueing.time_prices import TimePrices
from fog_env.queueing.system import server_count
from tests.support.queueing.samples import ID


@pytest.mark.parametrize("count", [1, 100, 2000])
@pytest.mark.parametrize(
    ("relax", "tolerance_s", "margin"), [(False, 0.0, 0.0), (True, 0.0, 2.0), (True, 1.5, 0.0)]
)
def test_a_kept_label_dominates_each_candidate(count, relax, tolerance_s, margin):
    rng, candidates = np.random.default_rng(count), blank_candidates()
    rows = rng.integers(12, size=(count, 4)).astype(float)
    rows[:, VALUE] += rows[:, :VALUE].sum(axis=1)
    candidates.rows[:count], candidates.by_profit[:count] = rows, np.arange(count)
    candidates.label_factors[:count] = rng.uniform(1, 3, count)
    sort_indices(candidates.rows, VALUE, candidates.by_profit[:count], candidates.scratch)
    size = filter_dominated(candidates, count, LabelLimit(MAX_LABELS, relax, margin=margin), tolerance_s)
    kept = candidates.rows[candidates.kept[:size], None]
    dominates = (kept[..., :VALUE] <= rows[:, :VALUE]).all(axis=2) & (kept[..., VALUE] >= rows[:, VALUE])
    assert dominates.any(axis=0).all()
    assert size < count or count == 1


@pytest.mark.parametrize("score_scale", [math.inf, 0.5])
def test_merged_labels_bracket_the_best_column_in_a_burst(score_scale):
    instance = fog_env.generate(
        ID, 1, "train", tasks=15, fog_nodes=1, input_mb=(0.2, 2), period_s=0.3, tick_s=0
    )
    blocks = blocks_of(instance, np.full(15, np.inf))
    prices = np.random.default_rng(0).random((server_count(instance.system), 50)).cumsum(axis=1)
    labels, duals = blank_labels(blocks, TimePrices(0.1, 0.02 * prices)), 4 * blocks.costs[:, LEAST]

    def bound_and_profit(max_labels):
        _, bounds, _ = best_columns(blocks, duals, labels, LabelLimit(max_labels, True, score_scale))
        decisions, _, _ = best_columns(blocks, duals, labels, LabelLimit(max_labels, False, score_scale))
        own = (decisions != SKIP) & (blocks.owners == 0)
        return bounds[0], duals[own].sum() - as_columns(blocks, decisions, 15).costs[0]

    best, profit = bound_and_profit(MAX_LABELS)
    assert best == pytest.approx(profit)
    brackets = np.array([bound_and_profit(max_labels) for max_labels in (2, 8, 32, 100, 300)])
    assert (brackets[:, 0] >= best - 1e-12).all() and (brackets[:, 1] <= best + 1e-12).all()
    assert brackets[0, 0] > best > brackets[0, 1]
