"""The `exact` method: cycles built in closed form from their shape, each with its own model."""
