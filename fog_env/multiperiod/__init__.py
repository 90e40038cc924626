"""The `multiperiod` model of Wang et al. (Lagreedy): a node, a period and a reliable power for each task."""
