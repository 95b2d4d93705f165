"""The method `exact`: drawing shapes, and keeping the cycles that meet the conditions."""
