"""A training run: its instances, its loop and its folder."""
