"""Solvers of the `network` model."""

from functools import partial

from baselines.registry import register_solver

_PRICE = {"price": (1e-6, 1e6)}

_energy = partial(register_solver, env_id="FogOffload-v0")
_energy("oracle", "baselines.network.oracle.solver:oracle")
_energy("ibba-lfc", "baselines.network.papers.ibba:ibba_lfc")
_energy("ibba-lcf", "baselines.network.papers.ibba:ibba_lcf")
_energy("ffbd-s", "baselines.network.papers.ffbd:ffbd_s")
_energy("ffbd-f", "baselines.network.papers.ffbd:ffbd_f")
_energy("rop", "baselines.network.papers.naive:rop")
_energy("rop-ffbd", "baselines.network.papers.ffbd:rop_ffbd")
_energy("wop", "baselines.policies:fallback", online=True)
_energy("aop", "baselines.network.papers.naive:aop")
_energy("priced-greedy", "baselines.network.rules:priced_greedy", online=True, tunable=_PRICE)

_fairness = partial(register_solver, env_id="FogOffloadFair-v0")
_fairness("oracle", "baselines.network.oracle.solver:oracle")
_fairness("dbbd", "baselines.network.papers.dbbd:dbbd")
_fairness("ffbd-i", "baselines.network.papers.ffbd:ffbd_i")
_fairness("ffbd-b", "baselines.network.papers.ffbd:ffbd_b")
_fairness("priced-greedy", "baselines.network.rules:priced_greedy", online=True, tunable=_PRICE)
