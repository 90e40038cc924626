"""Users' own problems: preset functions, and models that are written as a `draw` and a `step`."""
