"""Finding cycles from a start, from a trajectory, or from nothing."""
