"""Pictures of a whole episode, and of one moment."""
