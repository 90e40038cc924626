"""The solvers of Vu et al. (IBBA and FFBD; DBBD), their naive baselines, and the parts that they share."""
