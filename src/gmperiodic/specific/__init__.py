"""What all solvers for specific models share; each solver has a folder below."""
