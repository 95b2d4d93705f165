"""What a study's rows say, accumulated a part at a time."""
