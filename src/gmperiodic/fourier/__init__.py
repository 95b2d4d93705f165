"""Periodic functions as truncated Fourier series."""
