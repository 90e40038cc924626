"""Solvers of the `network` model."""

ENERGY_SOLVERS = {
    "oracle": "baselines.network.oracle.solver:oracle",
    "ibba-lfc": "baselines.network.papers.ibba:ibba_lfc",
    "ibba-lcf": "baselines.network.papers.ibba:ibba_lcf",
    "ffbd-s": "baselines.network.papers.ffbd:ffbd_s",
    "ffbd-f": "baselines.network.papers.ffbd:ffbd_f",
    "rop": "baselines.network.papers.naive:rop",
    "rop-ffbd": "baselines.network.papers.ffbd:rop_ffbd",
    "wop": "baselines.policies:fallback",
    "aop": "baselines.network.papers.naive:aop",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
FAIRNESS_SOLVERS = {
    "oracle": "baselines.network.oracle.solver:oracle",
    "dbbd": "baselines.network.papers.dbbd:dbbd",
    "ffbd-i": "baselines.network.papers.ffbd:ffbd_i",
    "ffbd-b": "baselines.network.papers.ffbd:ffbd_b",
    "priced-greedy": "baselines.network.rules:priced_greedy",
}
