"""The oracle for any deterministic dynamic program: a user's `Model`, `graph` and `split`."""
