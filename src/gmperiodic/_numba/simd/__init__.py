"""Vector types for Numba, with which a kernel works on several starts at once."""
