"""The Jacobian of a generalized steady state, with and without diffusion."""
