"""Rules of thumb for the `network` model."""

from baselines.policies import follow_rule
from baselines.solution import Answer, Job
from fog_env.fields import NON_NEGATIVE
from fog_env.network.instance import NetworkInstance

#: The best on validation instances of each default scenario, from `python -m benchmarks.tune_price`.
TUNED_PRICES = {"FogOffload-v0": 4.0, "FogOffloadOnline-v0": 10.0, "FogOffloadFair-v0": 60.0}


def priced_greedy(instance: NetworkInstance, job: Job, price: float | None = None) -> Answer:
    """The legal action with the least cost plus `price` times the rise in its node's load."""
    rate = TUNED_PRICES[job.env_id] if price is None else NON_NEGATIVE.check(price, "price")
    return follow_rule(instance, job, lambda env: (env.action_costs() + rate * env.load_rises()).argmin())
