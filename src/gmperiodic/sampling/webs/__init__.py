"""Ensembles of food webs."""
