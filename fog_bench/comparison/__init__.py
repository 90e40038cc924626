"""Running methods on the same instances, and the statistics of their results."""
