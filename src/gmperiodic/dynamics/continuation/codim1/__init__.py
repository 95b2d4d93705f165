"""Bifurcation diagrams: every branch that is connected to what a search finds."""
