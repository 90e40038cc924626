"""Instances from users' files: tasks and nodes, positions, traces, tracks, task graphs and channel gains."""

from fog_bench.importing.api import import_positions, import_tasks, import_windows
from fog_bench.importing.channels import import_channels
from fog_bench.importing.defaults import Imported
from fog_bench.importing.folder import ImportedWindows
from fog_bench.importing.graphs.instances import import_graph

__all__ = [
    "Imported",
    "ImportedWindows",
    "import_channels",
    "import_graph",
    "import_positions",
    "import_tasks",
    "import_windows",
]
