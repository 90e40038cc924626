"""Instances of the `network` model from tables of tasks and nodes, or of users and sites."""

from fog_bench.importing.positions import import_positions
from fog_bench.importing.tasks import Imported, import_tasks

__all__ = ["Imported", "import_positions", "import_tasks"]
