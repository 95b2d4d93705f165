"""Ensembles of generalized steady states."""
