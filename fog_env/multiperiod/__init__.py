"""The `multiperiod` model (paper 5): a node and a period for each task, at a power that is reliable."""
