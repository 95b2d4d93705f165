"""Where generalized steady states change stability as their parameters vary."""
