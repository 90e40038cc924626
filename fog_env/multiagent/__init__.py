"""Devices that decide at the same time: as one joint action, or as the agents of a PettingZoo environment."""
