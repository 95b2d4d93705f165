"""Steady states: the case with no harmonics."""
