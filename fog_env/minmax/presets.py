"""Named generators of the `minmax` model."""

from fog_env.minmax.generator import MinMaxScenario

PRESETS = {
    "default": MinMaxScenario(),
    "contended": MinMaxScenario(
        tasks=12,
        input_mbit=(1.0, 4.0),
        cycles_per_bit=(200.0, 500.0),
        bandwidth_hz=1.5e6,
        fog_cpu_ghz=6.0,
        backhaul_mbps=(1.0, 8.0),
    ),
}
