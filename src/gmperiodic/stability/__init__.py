"""Eigenvalues and Floquet multipliers, their errors, and the verdict that follows."""
