"""The `minmax` model of Du et al. (CORA)."""
