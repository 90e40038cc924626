"""The exact search that the `compression` and `minmax` models share."""
