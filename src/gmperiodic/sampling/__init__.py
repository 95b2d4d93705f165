"""Sampling methods, each with its compiled kernel beside it."""
