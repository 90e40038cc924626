"""Solvers of the `network` model."""

ENERGY_SOLVERS = {
    "oracle": "baselines.network.oracle:oracle",
    "ibba-lfc": "baselines.network.ibba:ibba_lfc",
    "ibba-lcf": "baselines.network.ibba:ibba_lcf",
    "ffbd-s": "baselines.network.ffbd:ffbd_s",
    "ffbd-f": "baselines.network.ffbd:ffbd_f",
    "rop": "baselines.network.naive:rop",
    "rop-ffbd": "baselines.network.ffbd:rop_ffbd",
    "wop": "baselines.policies:fallback",
    "aop": "baselines.network.naive:aop",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
FAIRNESS_SOLVERS = {
    "oracle": "baselines.network.oracle:oracle",
    "dbbd": "baselines.network.dbbd:dbbd",
    "ffbd-i": "baselines.network.ffbd:ffbd_i",
    "ffbd-b": "baselines.network.ffbd:ffbd_b",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
