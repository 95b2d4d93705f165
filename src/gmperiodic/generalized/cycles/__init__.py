"""Cycles that are described by scale functions and elasticities alone."""
