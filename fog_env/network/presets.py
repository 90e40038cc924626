"""Named generators of the `network` model."""

from fog_env.network.generator import NetworkScenario

# Table I of Vu et al. (FFBD).
_FFBD = NetworkScenario(
    miss_penalty=None,
    tasks=10,
    deadline_s=(10.0, 10.0),
    joules_per_gcycle=1000 / 730,
    fog_j_per_mbit=(0.142, 0.142),
    fog_share=(1.0, 1.0),
    backhaul_mbps=(5.0, 5.0),
)
# Table II of Vu et al. (DBBD), with the cloud barred. Each of the three nodes holds four tasks.
_DBBD = NetworkScenario(
    objective="fairness",
    miss_penalty=None,
    tasks=24,
    devices=4,
    fog_nodes=3,
    input_mb=(1.0, 1.0),
    output_mb=(0.1, 0.1),
    gcycles_per_mb=(5.0, 5.0),
    deadline_s=(5.0, 5.0),
    device_cpu_ghz=1.0,
    joules_per_gcycle=1.0,
    fog_j_per_mbit=(0.071, 0.071),
    fog_uplink_mbps=36.0,
    fog_downlink_mbps=36.0,
    fog_cpu_ghz=5.0,
    fog_share=(1.0, 1.0),
    cloud_link=False,
    forwarding=False,
    access_delay_s=0.02,
)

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
    "paper1-complexity": _FFBD.replace(gcycles_per_mb=(0.5, 1.4)),
    "paper1-deadline": _FFBD.replace(gcycles_per_mb=(0.1, 6.0)),
}
FAIRNESS_PRESETS = {
    "default": NetworkScenario(objective="fairness", tasks=16, devices=6, fog_nodes=3, weight=(0.5, 1.5)),
    "paper2-devices": _DBBD.replace(fog_j_per_mbit_step=0.01),
    "paper2-alike": _DBBD,
    # The paper's third node has the capacities and the 3G link of the direct cloud link.
    "paper2-balance": _DBBD.replace(
        tasks=16,
        devices=2,
        fog_nodes=2,
        fog_uplink_mbps=108.0,
        fog_downlink_mbps=108.0,
        fog_cpu_ghz=15.0,
        cloud_link=True,
    ),
}
