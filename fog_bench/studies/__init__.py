"""A comparison or a sweep from start to end: its arguments, its plans, its results and its reports."""
