"""Figures of a specific model: its runs, cycles, branches and maps."""
