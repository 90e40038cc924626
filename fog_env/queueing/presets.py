"""Named generators of the `queueing` model."""

from fog_env.queueing.generator import QueueScenario

PRESETS = {
    "default": QueueScenario(),
    "poisson": QueueScenario(patterned=False),
    "outage": QueueScenario(outage_share=0.1),
    "long": QueueScenario(tasks=1000),
    "crowded": QueueScenario(devices=50, fog_nodes=5, tasks=1500),
    "mixed": QueueScenario(
        load=(0.7, 1.5), poisson_share=0.2, burst_share=0.4, outage_share=0.1, outage_probability=0.2
    ),
}
