"""What a specific model does: its runs, steady states, cycles and bifurcations."""
