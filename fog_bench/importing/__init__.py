"""Instances from users' files: tables of tasks and nodes, positions, traces, tracks and task graphs."""

from fog_bench.importing.api import ImportedWindows, import_positions, import_tasks, import_windows
from fog_bench.importing.defaults import Imported
from fog_bench.importing.graphs.instances import import_graph

__all__ = [
    "Imported",
    "ImportedWindows",
    "import_graph",
    "import_positions",
    "import_tasks",
    "import_windows",
]
