"""What a policy sees: a central one, or a single device."""
