"""Named generators of the `graph` model."""

from fog_env.graph.generator import GraphScenario

PRESETS = {
    "default": GraphScenario(),
    # This is the system of MRLCO (Wang et al., IEEE TPDS 2021). Drawn tasks have about the sizes of its own.
    "mrlco": GraphScenario().replace(
        energy_weight=0.0,
        fog_nodes=1,
        gcycles=(12.5, 125.0),
        edge_mbit=0.0,
        input_mbit=0.0,
        output_mbit=0.0,
        input_mbit_per_gcycle=8.0,
        output_mbit_per_gcycle=(2.4, 4.0),
        device_cpu_ghz=1.0,
        compute_w=6.4,
        transmit_w=1.258,
        receive_w=1.181,
        fog_cpu_ghz=10.0,
        uplink_mbps=7.0,
        downlink_mbps=7.0,
        cloud=False,
        entry_uploads_overlap=True,
        mrlco_sizes=True,
    ),
}
