"""What the `compression` and `minmax` models share: both minimise the cost of the worst-off user."""
