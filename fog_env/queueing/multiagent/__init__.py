"""The queue with an agent on each device."""
