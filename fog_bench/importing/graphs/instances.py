"""The functions that import one task graph, or several."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from fog_bench.importing import checks
from fog_bench.importing.defaults import Imported
from fog_bench.importing.graphs.builder import GraphBuilder
from fog_bench.importing.graphs.formats import read_graph
from fog_bench.importing.options import WARNING, ImportOptions, first_few
from fog_bench.importing.progress import progress
from fog_env import InstanceError, Scenario, make_scenario
from fog_env.fields import POSITIVE, Nullable
from fog_env.files import PathLike
from fog_env.graph.instance import GraphInstance


def import_graph(
    path: PathLike,
    scenario: Scenario | None = None,
    seed: int = 0,
    *,
    columns: Mapping[str, str | float] | Sequence[str] = (),
    ignore: Sequence[str] = (),
    speed_ghz: float | None = None,
    fixed: Collection[str] = (),
    decimal: str | None = None,
) -> Imported:
    """Read a task graph as an instance of FogOffloadGraph-v0.

    Args:
        path: A file in DOT, WfFormat, Pegasus's DAX, GraphML, GML or networkx's node-link JSON.
        scenario: The generator of the device, the nodes and the weights. By default it is the id's stock one.
            If you changed its `input_mbit`, `output_mbit`, `edge_mbit` or `gcycles`, and the file gives no
            such sizes, they are drawn from that range.
        seed: The seed of what is drawn. Every graph gets the same system under one seed.
        columns: The attributes that give `gcycles`, `input_mbit`, `output_mbit` and an edge's `mbit`, in
            those units or others, as in `{"mcycles": "weight", "kb": "weight"}`.
        ignore: The attributes to leave unread, with no warning.
        speed_ghz: The speed at which a workflow's runtimes were measured. By default it is each machine's
            recorded speed, or else 1 GHz.
        fixed: The scenario's parameters that you set. Each counts as changed even if it has a preset's value,
            and gets a warning if it has no effect.
        decimal: The decimal mark, where a value such as "1,234" needs it.

    Returns:
        The instance, and notes on what was read, assumed and drawn.

    Raises:
        InstanceError: If the file is in no such format, lacks a size or has a cycle, or an argument is wrong.
    """
    scenario = scenario or make_scenario(GraphInstance.env_id)
    if not isinstance(system := scenario.generate(seed), GraphInstance):
        raise InstanceError(f"a graph gives an instance of {GraphInstance.env_id}, not of {system.env_id}")
    options = ImportOptions(seed=seed, columns=columns, ignore=ignore, fixed=fixed, decimal=decimal)
    graph = read_graph(path, Nullable(POSITIVE).check(speed_ghz, "--speed"))
    if not graph.tasks:
        raise InstanceError(f"{path}: the graph has no tasks")
    instance, notes = GraphBuilder(path, graph, scenario, options).build()
    unused = checks.unused_settings(
        scenario, fixed, lambda other: GraphBuilder(path, graph, other, options).build().instance
    )
    if speed_ghz and graph.speed_note not in notes:
        notes.append(
            f"{WARNING}{path}: --speed has no effect: the work is not read from a workflow's runtimes"
        )
    return Imported(instance, notes + checks.no_effect_warnings(unused, f"{path}: "))


def save_graphs(paths: list[Path], output: Path, **keywords: Any) -> tuple[list[str], str]:
    """Write no instance until every file is read. Return the notes, and what was written."""
    folder = len(paths) > 1 or output.is_dir()
    if folder and (output.is_file() or output.suffix.lower() == ".json"):
        raise InstanceError(f"{output}: several graphs go to a folder, and this names a file")
    targets = [output / f"{path.stem}.json" if folder else output for path in paths]
    taken = {str(path.resolve()).casefold(): f"the input {path}" for path in paths}
    for path, target in zip(paths, targets, strict=True):
        if (key := str(target.resolve()).casefold()) in taken:
            raise InstanceError(f"{path}: its instance, {target}, would overwrite {taken[key]}")
        taken[key] = f"that of {path}"
    imported = [import_graph(path, **keywords) for path in progress(paths, "reading", "graphs")]
    files_by_note = defaultdict(list)  # A note that holds for several files is given once.
    for path, (instance, notes), target in zip(paths, imported, targets, strict=True):
        instance.save(target)
        for note in notes:
            files_by_note[note.replace(f"{path}: ", "\0: ", 1)].append(path)
    notes = [note.replace("\0", first_few(files, 3), 1) for note, files in files_by_note.items()]
    return notes, f"{len(paths)} to {output}" if folder else f"{output}: {instance.task_count} tasks"
