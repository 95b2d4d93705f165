"""Specific models: steady states, cycles, continuation and the validator."""
