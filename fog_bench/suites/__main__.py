"""Build the suites that have no file yet: `python -m fog_bench.suites [NAME ...]`."""

import json
import lzma
from typing import Annotated, Any

import typer

from baselines import solved_pool
from baselines.pool import Reference
from fog_bench.commands import options
from fog_bench.comparison.cases import Case, drawn_cases
from fog_bench.suites import FORMAT, SUITES, suite_path
from fog_env import make_scenario
from fog_env.files import replacing


def build(name: str, time_limit: float, workers: int = 1, scheduler: str | None = None) -> bytes:
    env_id, preset, parameters, count = SUITES[name]
    cases = drawn_cases(env_id, make_scenario(env_id, preset, **parameters), count, seed=0)
    instances = (case.instance for case in cases)
    pool = solved_pool(instances, time_limit=time_limit, workers=workers, scheduler=scheduler, progress=True)
    print(f"{name}: {sum(solved.proved for solved in pool.values())} of {count} optima are proved")
    entries = [_entry(case, pool[case.instance]) for case in cases]
    content = json.dumps({"format": FORMAT, "env": env_id, "cases": entries}, separators=(",", ":"))
    return lzma.compress(content.encode())


def _entry(case: Case, solved: Reference) -> dict[str, Any]:
    """An instance without a proof keeps its bound: leaving it out would bias the suite toward easy ones."""
    answer = {"optimum": solved.best} if solved.proved else {"bound": solved.bound, "best": solved.best}
    return {"name": case.name, **answer, "placement": solved.placement, "instance": case.instance.to_dict()}


def main(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME", help="By default, all.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each instance.")] = 3600.0,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Build the suites that have no file yet. Solved instances are cached, so a second run resumes."""
    for name, path in {name: suite_path(name) for name in names or SUITES}.items():
        if path.exists():
            print(f"{name} exists. To change a suite, add its next version.")
            continue
        content = build(name, time_limit, workers, scheduler)
        with replacing(path) as scratch:
            scratch.write_bytes(content)
        print(f"Wrote {path}")


if __name__ == "__main__":
    typer.run(main)
