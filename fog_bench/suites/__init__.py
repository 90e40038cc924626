"""Fixed suites: test instances with their references. A published name never changes its content."""

import json
import lzma
from pathlib import Path
from typing import Any

from baselines.pool import Reference
from fog_bench.comparison.cases import Case
from fog_env import InstanceError, load_instance
from fog_env.fields import suggestion

FORMAT = 1
SUFFIX = ".json.xz"
FOLDER = Path(__file__).parent
#: Each suite's environment, preset, changed parameters, and how many of the test stream's first instances.
SUITES: dict[str, tuple[str, str, dict[str, int], int]] = {
    "network-default-v1": ("FogOffload-v0", "default", {}, 200),
    "network-default-v2": ("FogOffload-v0", "default", {}, 1000),
    "network-rich-v1": ("FogOffload-v0", "rich", {}, 100),
    "network-30-v1": ("FogOffload-v0", "default", {"tasks": 30}, 100),
    "network-online-v1": ("FogOffloadOnline-v0", "default", {}, 200),
    "network-fair-v1": ("FogOffloadFair-v0", "default", {}, 100),
    "compression-default-v1": ("FogOffloadCompress-v0", "default", {}, 100),
    "minmax-default-v1": ("FogOffloadMinMax-v0", "default", {}, 100),
    "multiperiod-default-v1": ("FogOffloadMultiPeriod-v0", "default", {}, 100),
    "queueing-default-v1": ("FogOffloadQueue-v0", "default", {}, 1000),
    "queueing-crowded-v1": ("FogOffloadQueue-v0", "crowded", {}, 20),
    "split-default-v1": ("FogOffloadSplit-v0", "default", {}, 50),
    "graph-default-v1": ("FogOffloadGraph-v0", "default", {}, 200),
    "slotted-default-v1": ("FogOffloadSlotted-v0", "default", {}, 20),
    "powered-default-v1": ("FogOffloadPowered-v0", "default", {}, 200),
}


def suite_names(env_id: str) -> list[str]:
    return [name for name, (played_in, *_) in SUITES.items() if played_in == env_id]


def suite_path(name: str) -> Path:
    if name not in SUITES:
        raise InstanceError(f"unknown suite {name!r}; {suggestion(name, SUITES)}")
    return FOLDER / f"{name}{SUFFIX}"


def load_suite(name: str, count: int | None = None) -> tuple[str, list[Case]]:
    """A suite's environment and first cases. They are stored, so no change to a generator moves them."""
    stored = json.loads(lzma.decompress(suite_path(name).read_bytes()))
    return stored["env"], [_case(entry) for entry in stored["cases"][:count]]


def _case(entry: dict[str, Any]) -> Case:
    instance, placement = load_instance(entry["instance"]), entry["placement"]
    if "optimum" in entry:
        known = Reference.optimal(entry["optimum"], placement)
    else:
        known = Reference(
            entry.get("best"), False, placement, entry["bound"], instance.measured_from_best_known
        )
    return Case(entry["name"], instance, known)
