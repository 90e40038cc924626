"""Workflows, whose tasks have runtimes and pass files to each other. WfFormat and DAX both state these."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fog_bench.importing.graphs.graph import MBIT_PER_BYTE, Attributes, Graph
from fog_env.fields import InstanceError
from fog_env.graph.instance import MAX_EDGES


@dataclass
class Job:
    runtime_s: float
    #: The bytes of each file, by its name.
    reads: dict[str, float]
    writes: dict[str, float]
    #: What `--column` may read.
    attributes: Attributes
    #: The speed of its machine, where the file records one.
    mhz: float | None = None


def workflow_graph(
    jobs: dict[str, Job], declared: Iterable[tuple[str, str]], speed_ghz: float | None
) -> Graph:
    """The `declared` edges, and one wherever a task reads a file that another writes.

    A file that a task gets from no other is its input, and one that it passes to no other is its output.
    """
    passed: dict[tuple[str, str], set[str]] = {pair: set() for pair in declared}
    for parent, child in passed:
        if unknown := [end for end in (parent, child) if end not in jobs]:
            raise InstanceError(f"edge {parent} -> {child}: task {unknown[0]} is unknown")
    stated, writers = set(passed), defaultdict(list)
    for name, job in jobs.items():
        for file in job.writes:
            writers[file].append(name)
    inputs = {name: set(job.reads) for name, job in jobs.items()}
    outputs = {name: set(job.writes) for name, job in jobs.items()}
    for name, job in jobs.items():
        for file in job.reads:
            # Where several tasks write or update a file, the declared edges tell whose version is read.
            sources = [other for other in writers[file] if (other, name) in stated] or [
                other for other in writers[file] if not (file in job.writes and file in jobs[other].reads)
            ]
            for source in sources:
                passed.setdefault((source, name), set()).add(file)
                inputs[name].discard(file)
                outputs[source].discard(file)
            if len(passed) > MAX_EDGES:
                raise InstanceError(f"more edges than the limit of {MAX_EDGES:,}")

    tasks = {}
    for name, job in jobs.items():
        gcycles = job.runtime_s * speed_ghz if speed_ghz else job.runtime_s * (job.mhz or 1000) / 1000
        sizes = {
            "input_mbit": _mbit(inputs[name], job.reads),
            "output_mbit": _mbit(outputs[name], job.writes),
        }
        tasks[name] = job.attributes | sizes | {"gcycles": gcycles}
    edges = [(a, b, {"mbit": _mbit(files, jobs[a].writes)}) for (a, b), files in passed.items()]
    graph = Graph(tasks, edges, speed_note=_speed_note([job.mhz for job in jobs.values()], speed_ghz))
    if added := len(passed) - len(stated):
        graph.notes.append(f"added {added} edges, where a task reads a file of one that is not its parent")
    if any(jobs[a].writes[file] != jobs[b].reads[file] for (a, b), files in passed.items() for file in files):
        graph.notes.append("where a file's writer and its reader state different sizes, the writer's counts")
    return graph


def _mbit(files: set[str], sizes: Mapping[str, float]) -> float:
    return MBIT_PER_BYTE * sum(sizes[file] for file in sorted(files))


def _speed_note(speeds_mhz: list[float | None], speed_ghz: float | None) -> str:
    start, unknown = "a task's work is its runtime on one core at", speeds_mhz.count(None)
    if speed_ghz:
        return f"{start} {speed_ghz:g} GHz"
    if unknown == len(speeds_mhz):
        return f"{start} 1 GHz, which is assumed since the file has no speed; --speed GHZ gives another"
    rest = f" ({unknown} tasks have no speed, and take 1 GHz)" if unknown else ""
    return (
        f"{start} its machine's speedInMHz{rest}. That assumes that the recorded clock rate is the speed at "
        "which the task ran, which is often untrue; --speed GHZ gives one speed for all"
    )
