"""Named generators of the `network` model."""

from fog_env.network.generator import NetworkScenario

ENERGY_PRESETS = {
    "default": NetworkScenario(),
    "rich": NetworkScenario(
        devices=10,
        link_probability=0.8,
        backhaul_mbps=(20.0, 100.0),
        shared_backhaul=True,
        access_delay_s=0.02,
        security_levels=3,
        apps=5,
    ),
}
FAIRNESS_PRESETS = {
    "default": NetworkScenario(objective="fairness", tasks=16, devices=6, fog_nodes=3, weight=(0.5, 1.5)),
}
