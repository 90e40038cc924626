"""Named generators of the `multiperiod` model."""

from fog_env.multiperiod.generator import MultiPeriodScenario

PRESETS = {
    "default": MultiPeriodScenario(),
    "ladelay": MultiPeriodScenario(delay_weight=0.999, power_weight=0.001),
    "lapower": MultiPeriodScenario(delay_weight=0.001, power_weight=0.999),
    # The table's 0.4 read as a standard deviation. As a variance it allows no reliability above 0.909.
    "high-reliability": MultiPeriodScenario(fading_variance=0.16, reliability=0.95),
}
