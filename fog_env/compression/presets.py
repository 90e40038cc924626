"""Named generators of the `compression` model."""

from fog_env.compression.generator import CompressionScenario

PRESETS = {
    "default": CompressionScenario(),
    "recompression": CompressionScenario(recompression=True),
    "contended": CompressionScenario(
        tasks=16, input_mbit=(1.0, 4.0), fog_cpu_ghz=20.0, backhaul_mbps=6.0, recompression=True
    ),
}
