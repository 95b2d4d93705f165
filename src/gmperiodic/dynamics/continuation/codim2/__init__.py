"""Curves of bifurcations in the plane of two parameters, and the map that they make."""
