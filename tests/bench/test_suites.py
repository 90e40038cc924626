import hashlib

import numpy as np
import pytest

import baselines
from fog_bench.suites import FOLDER, SUFFIX, SUITES, load_suite, suite_names
from fog_env.registry import ENVIRONMENTS
from tests.support import assert_matches

#: A published suite never changes. To change one, add its next version.
CHECKSUMS = {
    "compression-default-v1": "a127cf4671b084b1",
    "minmax-default-v1": "9a5e624976b5f285",
    "multiperiod-default-v1": "040ac3950162b28b",
    "network-30-v1": "1e9f4a2b4318c0aa",
    "network-default-v1": "00ced2c2df09471a",
    "network-fair-v1": "ab4545871c1ed1c9",
    "network-online-v1": "479d679017eda88c",
    "network-rich-v1": "5f63306fd490e548",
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
    for index in np.random.default_rng(0).choice(count, 2, replace=False).tolist():
        case = cases[index]
        assert_matches(baselines.solve(case.instance), case.optimum, tolerance=1e-4)
        score = case.instance.evaluate(case.placement)
        assert (score.objective, score.violations) == (pytest.approx(case.optimum, rel=1e-6), ())
