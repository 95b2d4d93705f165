"""Figures of a study: its statistics, and the outcomes of whole models."""
