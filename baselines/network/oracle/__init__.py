"""The exact solver of the `network` model, on the packing engine."""
