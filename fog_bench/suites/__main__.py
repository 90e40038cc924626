"""Build the suites that have no file yet: `python -m fog_bench.suites [NAME ...]`."""

import json
import lzma
import sys

from baselines import SolverError, solved_pool
from fog_bench.comparison.plan import drawn_cases
from fog_bench.suites import FOLDER, FORMAT, SUFFIX, SUITES
from fog_env import make_scenario
from fog_env.files import replacing

TIME_LIMIT_S = 3600.0


def build(name: str) -> bytes:
    env_id, preset, parameters, count = SUITES[name]
    cases = drawn_cases(env_id, make_scenario(env_id, preset, **parameters), count, seed=0)
    pool = solved_pool((case.instance for case in cases), time_limit=TIME_LIMIT_S, progress=True)
    entries = []
    for case in cases:
        solved = pool[case.instance]
        if not solved.proved:  # leaving it out would bias the suite toward easy instances
            raise SolverError(f"{name}: the optimum of {case.name} is not proved")
        answer = {"optimum": solved.optimum, "placement": solved.placement}
        entries.append({"name": case.name, **answer, "instance": case.instance.to_dict()})
    content = json.dumps({"format": FORMAT, "env": env_id, "cases": entries}, separators=(",", ":"))
    return lzma.compress(content.encode())


if __name__ == "__main__":
    for wanted in sys.argv[1:] or SUITES:
        path = FOLDER / f"{wanted}{SUFFIX}"
        if path.exists():
            print(f"{wanted} exists. To change a suite, add its next version.")
            continue
        with replacing(path) as scratch:
            scratch.write_bytes(build(wanted))
        print(f"wrote {path}")
