"""From a guess to a cycle with its multipliers, and on to its generalized form."""
