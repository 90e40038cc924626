"""The exact solver of the `network` model."""

import math
from collections import Counter
from collections.abc import Iterator

from baselines.network.oracle.fair_packing import FairPacking
from baselines.network.oracle.fair_tangents import tangent_answers
from baselines.network.oracle.pricing import node_options
from baselines.network.oracle.task_packing import task_packing
from baselines.network.rules import priced_greedy
from baselines.packing import MAX_MASTER_ROWS, pack
from baselines.solution import Answer, Job
from fog_env.network.instance import NetworkInstance

_RULE_SECONDS = 0.2
_RULE_PAIRS = 500_000  # of a task and an action; past this, the rule's time goes on setting up its episode
_QUICK_LINKS = 100  # tasks times nodes; up to this the exact fairness search needs no second opinion
_EXACT_CELLS = 4_000_000  # links times nodes and devices; past this it takes too long to set up
_TANGENT_SECONDS = 60.0  # where there is no time limit


def _energy_answers(instance: NetworkInstance, job: Job) -> Iterator[Answer]:
    packed = pack(task_packing(instance, node_options(instance), instance.options.energy_j), job)
    placement = None if packed.choices is None else packed.choices.sum(axis=0)
    yield Answer(placement, packed.bound, packed.proved, work=packed.work)


def _fairness_answers(instance: NetworkInstance, job: Job) -> Iterator[Answer]:
    nodes = len(instance.node_names)
    links = instance.task_count * max(nodes, 1)
    if links > _QUICK_LINKS:
        share = 0.5 if links <= MAX_MASTER_ROWS else 0.9  # with no master, the exact search does little
        seconds = share * job.remaining if job.time_limit < math.inf else _TANGENT_SECONDS
        yield from tangent_answers(instance, job.stage(seconds))
        if links * (nodes + len(instance.network.devices)) > _EXACT_CELLS:
            return
    fair = FairPacking(instance)
    packed = pack(fair.packing, job)
    placement = None if packed.choices is None else fair.placement(packed.choices)
    yield Answer(placement, -packed.bound, packed.proved, work=packed.work)


def _best_of(instance: NetworkInstance, answers: list[Answer], work: Counter[str]) -> Answer:
    """The best placement that keeps every limit, with the tightest bound."""
    sign = -1 if instance.maximise else 1
    scored = [(instance.evaluate(a.placement), a.placement) for a in answers if a.placement is not None]
    valid = [(sign * score.objective, placement) for score, placement in scored if not score.violations]
    _, placement = min(valid, key=lambda pair: pair[0], default=(None, None))
    bounds = [answer.bound for answer in answers if answer.bound is not None]
    return Answer(placement, max(bounds, key=lambda bound: sign * bound, default=None), work=work)


def oracle(instance: NetworkInstance, job: Job) -> Answer:
    """Branch and price over each node's feasible sets of tasks. Optimal means within a relative 1e-8."""
    answers, work = [], Counter[str]()
    for answer in (_fairness_answers if instance.maximise else _energy_answers)(instance, job):
        work.update(answer.work)
        if answer.proved:
            return Answer(answer.placement, answer.bound, True, work=work)
        answers.append(answer)
    # Stopped early, the search may not yet have caught up with a simple rule.
    if instance.task_count * instance.action_count <= _RULE_PAIRS:
        answers.append(priced_greedy(instance, job.stage(_RULE_SECONDS)))
    return _best_of(instance, answers, work)
