"""Named generators of the `split` model: those of the queue."""

from fog_env.queueing import presets
from fog_env.queueing.generator import QueueScenario
from fog_env.split.generator import SplitScenario

PRESETS: dict[str, QueueScenario] = {
    name: SplitScenario(**scenario.parameters) for name, scenario in presets.PRESETS.items()
}
