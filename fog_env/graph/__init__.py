"""The `graph` model: one device's dependent tasks."""
