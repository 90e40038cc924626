"""The `split` model: the `queueing` one, in which a task may be divided between its device and a route."""
