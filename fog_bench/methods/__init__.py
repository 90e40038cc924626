"""Solvers, agents, models and users' functions, each as a method that solves instances."""
