"""How kernels are compiled by Numba and cached."""
