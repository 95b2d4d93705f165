"""One generalized food web: its links, parameters and Jacobian."""
