"""The real cycles of any generalized model: each start is a whole model."""
