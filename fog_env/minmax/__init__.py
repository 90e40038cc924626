"""The `minmax` model of paper 4."""
