"""Questions put to a solution, such as whether its generalized description is right."""
