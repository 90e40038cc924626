"""The neural network behind every agent: what it reads, how it computes, and how it acts."""
