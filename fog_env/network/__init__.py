"""The `network` model: devices, fog nodes and a cloud, under an energy or a fairness objective."""
