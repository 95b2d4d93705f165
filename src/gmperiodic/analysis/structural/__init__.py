"""Structural sensitivity: the same steady states under other functional forms."""
