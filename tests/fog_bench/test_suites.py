import hashlib

import numpy as np
import pytest

import baselines
from baselines.pool import Reference, reference
from fog_bench import suites
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import Results
from fog_bench.comparison.trial import Outcome
from fog_bench.methods.lookup import find_method
from fog_bench.suites import FOLDER, SUFFIX, SUITES, load_suite, suite_names
from fog_bench.suites import __main__ as builder
from fog_env.registry import ENVIRONMENTS
from tests.fog_bench.runs import gaps_of, text_of
from tests.support import assert_matches

#: A published suite never changes. To change one, add its next version.
CHECKSUMS = {
    "compression-default-v1": "a127cf4671b084b1",
    "graph-default-v1": "f9f4ab749581221c",
    "minmax-default-v1": "9a5e624976b5f285",
    "multiperiod-default-v1": "040ac3950162b28b",
    "network-30-v1": "1e9f4a2b4318c0aa",
    "network-default-v1": "00ced2c2df09471a",
    "network-default-v2": "3f3ea892c77977b0",
    "network-fair-v1": "ab4545871c1ed1c9",
    "network-online-v1": "479d679017eda88c",
    "network-rich-v1": "5f63306fd490e548",
    "powered-default-v1": "ea02c606f3d89685",
    "queueing-crowded-v1": "f9270fb21add4089",
    "queueing-default-v1": "765bb16369eedb6c",
    "slotted-default-v1": "0e73e52df22f812e",
    "split-default-v1": "34e8e9e81dbb2410",
}


def test_every_environment_has_a_suite():
    assert all(map(suite_names, ENVIRONMENTS))


def test_no_suite_has_changed():
    files = {name: (FOLDER / f"{name}{SUFFIX}").read_bytes() for name in SUITES}
    assert {name: hashlib.sha256(content).hexdigest()[:16] for name, content in files.items()} == CHECKSUMS


@pytest.mark.parametrize("name", SUITES)
def test_a_sample_is_proved_again(name):
    env_id, cases = load_suite(name)
    expected_env, *_, count = SUITES[name]
    assert (env_id, len({case.instance for case in cases})) == (expected_env, count)
    proved = [case for case in cases if case.reference.proved]
    for index in np.random.default_rng(0).choice(len(proved), min(2, len(proved)), replace=False).tolist():
        instance, known = proved[index].instance, proved[index].reference
        assert_matches(baselines.solve(instance), known.optimum, tolerance=1e-4)
        score = instance.evaluate(known.placement)
        assert (score.objective, score.violations) == (pytest.approx(known.optimum, rel=1e-6), ())
    for case in [case for case in cases if not case.reference.proved][:2]:
        assert case.reference.optimum <= case.instance.evaluate(case.reference.placement).objective


def test_an_unproved_instance_keeps_its_bound_and_reports_say_so(tmp_path, monkeypatch):
    def stopped_on_the_second(instances, time_limit, **_):
        assert time_limit == 7
        easy, hard = instances
        cost = hard.evaluate([0] * 3).objective
        return {easy: reference(easy), hard: Reference(cost, False, [0] * 3, bound=cost / 1.25)}

    monkeypatch.setitem(SUITES, "small-v1", ("FogOffload-v0", "default", {"tasks": 3}, 2))
    monkeypatch.setattr(suites, "FOLDER", tmp_path)
    monkeypatch.setattr(builder, "solved_pool", stopped_on_the_second)
    builder.main(["small-v1"], time_limit=7)
    env_id, cases = load_suite("small-v1")
    assert [case.reference.proved for case in cases] == [True, False]
    assert load_suite("small-v1", 1)[1] == cases[:1]

    plan = Plan(env_id, "small", cases, [find_method("fallback", env_id)], 1, 1, 0)
    costs = [case.instance.evaluate([0] * 3).objective for case in cases]
    results = Results(plan, {("fallback", n): Outcome("feasible", cost) for n, cost in enumerate(costs)})
    assert gaps_of(results, "fallback")[0][1] == pytest.approx(0.25)
    assert "not proved on 1 of 2 instances" in text_of(results)
    assert "within 25.00% of the bound" in text_of(results)
