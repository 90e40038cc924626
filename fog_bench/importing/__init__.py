"""Instances from tables: of tasks and nodes, of users and sites, or of a trace with its sites and tracks."""

from fog_bench.importing.api import ImportedWindows, import_positions, import_tasks, import_windows
from fog_bench.importing.defaults import Imported
from fog_bench.importing.graphs import import_graph

__all__ = [
    "Imported",
    "ImportedWindows",
    "import_graph",
    "import_positions",
    "import_tasks",
    "import_windows",
]
