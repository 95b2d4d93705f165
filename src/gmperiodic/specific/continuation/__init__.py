"""Following steady states and cycles through one parameter."""
