"""PPO, DQN and imitation, and their optimiser."""
