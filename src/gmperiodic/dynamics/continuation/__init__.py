"""Following one branch of steady states or cycles, and locating its bifurcations."""
