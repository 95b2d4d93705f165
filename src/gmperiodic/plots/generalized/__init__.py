"""Figures of generalized cycles and steady states, and of witnesses."""
