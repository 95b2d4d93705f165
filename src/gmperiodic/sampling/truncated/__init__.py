"""The methods `fourier` and `paper`, which solve the truncated flow from random starts."""
