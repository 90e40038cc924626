"""The `compression` model of paper 3."""
