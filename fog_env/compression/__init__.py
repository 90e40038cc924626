"""The `compression` model of Nguyen et al. (JCORA)."""
