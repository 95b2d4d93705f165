"""Trajectories of a specific model, stiff or not."""
