"""Running a specific model from a start, for users to look at."""
