"""Finding the steady states of a specific model."""
