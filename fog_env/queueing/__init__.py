"""Offloading over time: tasks arrive, wait in queues and leave, while devices move."""
