"""WfCommons' WfFormat, from version 1.5 on."""

import re
from collections.abc import Mapping
from typing import Any

from fog_bench.importing.graphs.graph import Graph
from fog_bench.importing.graphs.workflows import Job, workflow_graph
from fog_env.fields import NON_NEGATIVE, POSITIVE, Anything, InstanceError, ListOf, Record, Text, mismatch
from fog_env.graph.instance import MAX_TASKS


class _Excerpt(Record):
    """The keys of an object that are read here. It may have others, and letter case is ignored."""

    def check(self, value: Any, path: str) -> dict[str, Any]:
        if isinstance(value, Mapping):
            known = {key.lower(): key for key in (*self.required, *self.optional)}
            pairs = ((known.get(key.lower()), own) for key, own in value.items())
            value = {key: own for key, own in pairs if key and own is not None}
        return super().check(value, path)


_ID, _MOST_FILES = Text(10_000), 1_000_000
_IDS = ListOf(_ID, 0, _MOST_FILES)
_TASK = _Excerpt({"id": _ID}, dict.fromkeys(("parents", "children", "inputFiles", "outputFiles"), _IDS))
_FILE = _Excerpt({"id": _ID, "sizeInBytes": NON_NEGATIVE})
_MEASURES = dict.fromkeys(("avgCPU", "coreCount", "readBytes", "writtenBytes", "memoryInBytes"), Anything())
_RUN = _Excerpt({"id": _ID, "runtimeInSeconds": NON_NEGATIVE}, {"machines": _IDS, **_MEASURES})
_MACHINE = _Excerpt({"nodeName": _ID}, {"cpu": _Excerpt({}, {"speedInMHz": POSITIVE})})
_SPECIFICATION = _Excerpt({"tasks": ListOf(_TASK, 1, MAX_TASKS)}, {"files": ListOf(_FILE, 0, _MOST_FILES)})
_EXECUTION = _Excerpt({"tasks": ListOf(_RUN, 1, MAX_TASKS)}, {"machines": ListOf(_MACHINE, 0, _MOST_FILES)})
_WORKFLOW = _Excerpt({"specification": _SPECIFICATION, "execution": _EXECUTION})


def read_wfformat(data: dict[str, Any], speed_ghz: float | None) -> Graph:
    """`data` is the file's object, with its own keys in lower case."""
    version = str(data.get("schemaversion", "1.5"))
    if [int(part) for part in re.findall("[0-9]{1,9}", version)] < [1, 5]:
        raise mismatch("schemaVersion", "1.5 or later; WfFormat has a tool that migrates files", version)
    workflow = _WORKFLOW.check(data["workflow"], "workflow")
    stated, executed = workflow["specification"], workflow["execution"]
    tasks, runs = _by_id(stated["tasks"], "task"), _by_id(executed["tasks"], "executed task")
    files = _by_id(stated.get("files", []), "file")
    speeds = {own["nodeName"]: own.get("cpu", {}).get("speedInMHz") for own in executed.get("machines", [])}
    only_mhz = next(iter(speeds.values())) if len(speeds) == 1 else None

    def sizes(names: list[str]) -> dict[str, float]:
        if unsized := [name for name in names if name not in files]:
            raise InstanceError(f"file {min(unsized)}: its size is missing from workflow.specification.files")
        return {name: files[name]["sizeInBytes"] for name in names}

    jobs, edges = {}, []
    for name, task in tasks.items():
        if not (run := runs.get(name)):
            raise InstanceError(f"task {name}: its runtimeInSeconds is missing from workflow.execution.tasks")
        mhz = speeds.get((run.get("machines") or [None])[0]) or only_mhz
        reads, writes = sizes(task.get("inputFiles", [])), sizes(task.get("outputFiles", []))
        measures = {key: value for key, value in run.items() if key not in ("id", "machines")}
        jobs[name] = Job(run["runtimeInSeconds"], reads, writes, measures, mhz)
        edges += [(other, name) for other in task.get("parents", ())]
        edges += [(name, other) for other in task.get("children", ())]
    return workflow_graph(jobs, edges, speed_ghz)


def _by_id(entries: list[dict[str, Any]], kind: str) -> dict[str, dict[str, Any]]:
    known: dict[str, dict[str, Any]] = {}
    for entry in entries:
        if known.setdefault(entry["id"], entry) != entry:
            raise InstanceError(f"{kind} {entry['id']}: it is stated twice, in different ways")
    return known
